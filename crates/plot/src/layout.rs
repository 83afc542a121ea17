//! Places for the nodes of a small graph, at distances like their numbers of hops (stress majorisation).

const ROUNDS: usize = 200;
const STARTS: usize = 6;

pub(crate) type Point = [f64; 2];

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// The hops between each pair. Separate parts are taken to be a little further apart than any joined nodes.
fn hops(nodes: usize, edges: &[(usize, usize)]) -> Vec<Vec<f64>> {
    let mut hops = vec![vec![f64::INFINITY; nodes]; nodes];
    edges
        .iter()
        .for_each(|&(a, b)| (hops[a][b], hops[b][a]) = (1.0, 1.0));
    (0..nodes).for_each(|node| hops[node][node] = 0.0);
    for via in 0..nodes {
        let through = hops[via].clone();
        for row in &mut hops {
            let to_via = row[via];
            row.iter_mut()
                .zip(&through)
                .for_each(|(direct, onward)| *direct = direct.min(to_via + onward));
        }
    }
    let apart = 1.0
        + hops
            .iter()
            .flatten()
            .copied()
            .filter(|hop| hop.is_finite())
            .fold(1.0, f64::max);
    hops.iter_mut()
        .flatten()
        .for_each(|hop| *hop = hop.min(apart));
    hops
}

/// What parts nodes that would else start in one place.
pub(crate) fn nudge(node: usize) -> Point {
    [37, 59].map(|factor| (node * factor % 101) as f64 / 500.0)
}

/// Where a node should move, and the stress that it has now. Each term is another node, the distance that it should
/// have, and a weight.
pub(crate) fn best_place(
    places: &[Point],
    node: usize,
    terms: impl Iterator<Item = (usize, f64, f64)>,
) -> (Point, f64) {
    let (mut sum, mut weights, mut stress) = ([0.0; 2], 0.0, 0.0);
    for (other, wanted, weight) in terms {
        let now = distance(places[node], places[other]).max(1e-9);
        for (axis, sum) in sum.iter_mut().enumerate() {
            *sum += weight
                * (places[other][axis] + (places[node][axis] - places[other][axis]) * wanted / now);
        }
        weights += weight;
        stress += weight * (now - wanted).powi(2);
    }
    (sum.map(|total| total / f64::max(weights, 1e-9)), stress)
}

/// Starts from the differences of the hops to two pairs of distant nodes, which unfolds the graph.
fn relax(hops: &[Vec<f64>], pivot: usize) -> (f64, Vec<Point>) {
    let nodes = 0..hops.len();
    let furthest = |from: &[usize]| {
        let nearest = |node: usize| {
            from.iter()
                .map(|&other| hops[other][node])
                .fold(f64::INFINITY, f64::min)
        };
        nodes
            .clone()
            .max_by(|&a, &b| nearest(a).total_cmp(&nearest(b)))
            .unwrap_or(0)
    };
    let far = furthest(&[pivot]);
    let side = furthest(&[pivot, far]);
    let across = furthest(&[side]);
    let start = |node: usize| {
        let nudge = nudge(node);
        [
            hops[pivot][node] - hops[far][node] + nudge[0],
            hops[side][node] - hops[across][node] + nudge[1],
        ]
    };
    let (mut places, mut stress) = (nodes.clone().map(start).collect::<Vec<_>>(), 0.0);
    for _ in 0..ROUNDS {
        stress = 0.0;
        for node in nodes.clone() {
            let others = nodes.clone().filter(|&other| other != node);
            let terms = others.map(|other| (other, hops[node][other], hops[node][other].powi(-2)));
            let (place, own_stress) = best_place(&places, node, terms);
            places[node] = place;
            stress += own_stress;
        }
    }
    (stress, places)
}

/// Each node's place, with the graph's long side along the first coordinate.
pub(crate) fn in_hops(nodes: usize, edges: &[(usize, usize)]) -> Vec<Point> {
    let hops = hops(nodes, edges);
    let trials =
        (0..STARTS.min(nodes)).map(|start| relax(&hops, start * nodes / STARTS.min(nodes)));
    let Some((_, places)) = trials.min_by(|a, b| a.0.total_cmp(&b.0)) else {
        return Vec::new();
    };
    let pairs = places
        .iter()
        .flat_map(|&a| places.iter().map(move |&b| (a, b)));
    let (a, b) = pairs
        .max_by(|p, q| distance(p.0, p.1).total_cmp(&distance(q.0, q.1)))
        .unwrap_or_default();
    let along = [0, 1].map(|axis| (b[axis] - a[axis]) / distance(a, b).max(1e-9));
    let turned = |p: &Point| {
        [
            p[0] * along[0] + p[1] * along[1],
            p[1] * along[0] - p[0] * along[1],
        ]
    };
    places.iter().map(turned).collect()
}

/// The same, with both coordinates from 0 to 1.
pub(crate) fn arrange(nodes: usize, edges: &[(usize, usize)]) -> Vec<Point> {
    let mut turned = in_hops(nodes, edges);
    for axis in 0..2 {
        let (low, high) = turned.iter().fold((f64::MAX, f64::MIN), |ends, p| {
            (ends.0.min(p[axis]), ends.1.max(p[axis]))
        });
        turned.iter_mut().for_each(|p| {
            p[axis] = if high - low > 0.5 {
                (p[axis] - low) / (high - low)
            } else {
                0.5
            }
        });
    }
    turned
}
