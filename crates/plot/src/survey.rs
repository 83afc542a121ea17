//! Places for the nodes of a graph, from the coordinates that most of them have.

use std::collections::{HashMap, VecDeque};

use crate::layout::{Point, distance};

/// Nodes at one spot, such as a substation's buses, are this share of an edge apart.
const SPACING: f64 = 0.2;
/// In radians. With it between one and the next, points on a spiral lie evenly.
const GOLDEN_ANGLE: f64 = 2.399_963;

/// Each node's place, in a unit of about one edge, with north up on a screen. A node with no coordinates lies by a
/// neighbour. There are none if fewer than half have any, or if those are all the same.
///
/// ```
/// let places = meterwatch_plot::from_coordinates(&[Some([8.0, 50.0]), Some([8.0, 51.0])], &[(0, 1)]).unwrap();
/// assert_eq!(places[0][1] - places[1][1], 1.0);
/// ```
///
/// # Panics
///
/// If an edge has a node beyond the count.
pub fn from_coordinates(
    coordinates: &[Option<Point>],
    edges: &[(usize, usize)],
) -> Option<Vec<Point>> {
    let known: Vec<Point> = coordinates.iter().flatten().copied().collect();
    if known.is_empty() || 2 * known.len() < coordinates.len() {
        return None;
    }
    // A degree of longitude is the shorter, the further it is from the equator.
    let are_degrees = known
        .iter()
        .all(|[x, y]| x.abs() <= 180.0 && y.abs() < 90.0);
    let latitude = known.iter().map(|point| point[1]).sum::<f64>() / known.len() as f64;
    let width = if are_degrees {
        latitude.to_radians().cos()
    } else {
        1.0
    };
    let project = |[x, y]: Point| [(x - known[0][0]) * width, known[0][1] - y];
    let mut places: Vec<Option<Point>> = coordinates.iter().map(|it| it.map(project)).collect();

    let lengths = edges
        .iter()
        .filter_map(|&(a, b)| Some(distance(places[a]?, places[b]?)));
    let mut lengths: Vec<f64> = lengths.filter(|length| length.is_normal()).collect();
    lengths.sort_by(f64::total_cmp);
    let unit = *lengths.get(lengths.len() / 2)?;
    borrow_from_neighbours(&mut places, edges);

    let mut crowds: HashMap<[u64; 2], u32> = HashMap::new();
    let spread = |place: Option<Point>| {
        let [x, y] = place.unwrap_or_default();
        let crowd = crowds.entry([x, y].map(f64::to_bits)).or_default();
        let earlier = f64::from(std::mem::replace(crowd, *crowd + 1));
        let (sine, cosine) = (GOLDEN_ANGLE * earlier).sin_cos();
        let radius = SPACING * earlier.sqrt();
        [x / unit + radius * cosine, y / unit + radius * sine]
    };
    Some(places.into_iter().map(spread).collect())
}

fn borrow_from_neighbours(places: &mut [Option<Point>], edges: &[(usize, usize)]) {
    let mut neighbours = vec![Vec::new(); places.len()];
    for &(one, other) in edges {
        neighbours[one].push(other);
        neighbours[other].push(one);
    }
    let mut pending: VecDeque<usize> = (0..places.len())
        .filter(|&at| places[at].is_some())
        .collect();
    while let Some(near) = pending.pop_front() {
        for &far in &neighbours[near] {
            if places[far].is_none() {
                places[far] = places[near];
                pending.push_back(far);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_square_on_the_earth_is_square_and_a_node_with_no_place_lies_by_its_neighbour() {
        // At 60 degrees north, two degrees of longitude are as long as one of latitude.
        let corners = [[10.0, 59.5], [12.0, 59.5], [12.0, 60.5], [10.0, 60.5]].map(Some);
        let edges = [(0, 1), (1, 2), (2, 3), (3, 0), (2, 4)];
        let places = from_coordinates(&[&corners[..], &[None]].concat(), &edges).unwrap();
        let lengths = edges.map(|(one, other)| distance(places[one], places[other]));
        for (found, right) in lengths.into_iter().zip([1.0, 1.0, 1.0, 1.0, SPACING]) {
            assert!((found - right).abs() < 1e-9, "{lengths:?}");
        }
    }

    #[test]
    fn too_few_coordinates_or_all_the_same_give_no_places() {
        let (here, edges) = (Some([1.0, 2.0]), [(0, 1), (1, 2)]);
        assert_eq!(from_coordinates(&[here, None, None], &edges), None);
        assert_eq!(from_coordinates(&[here; 3], &edges), None);
    }
}
