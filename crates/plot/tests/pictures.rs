//! Pictures, read back with an XML parser and measured.

use meterwatch_plot::{Axis, Chart, Datum, Diagram, Mark, Series, Svg};
use roxmltree::{Document, Node};

const FIRST_COLOUR: &str = "#0072B2";
const HOSTILE: &str = "</text><b a='\"'>&x;";

fn parsed(svg: &Svg) -> Document<'_> {
    Document::parse(svg.as_str()).unwrap()
}

fn elements<'a>(document: &'a Document<'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    document
        .descendants()
        .filter(move |node| node.has_tag_name(tag))
}

fn number(node: Node<'_, '_>, attribute: &str) -> f64 {
    node.attribute(attribute).unwrap().parse().unwrap()
}

/// Each text, with its place.
fn texts(svg: &Svg) -> Vec<(String, f64, f64)> {
    let mut texts = Vec::new();
    for node in elements(&parsed(svg), "text") {
        let text = node.text().unwrap_or("").trim();
        texts.push((text.to_string(), number(node, "x"), number(node, "y")));
    }
    texts
}

#[track_caller]
fn place_of(svg: &Svg, wanted: &str) -> (f64, f64) {
    let (_, x, y) = texts(svg)
        .into_iter()
        .find(|text| text.0 == wanted)
        .expect(wanted);
    (x, y)
}

/// The lines in the first series' colour, of which the last is the legend's.
fn lines(svg: &Svg) -> Vec<Vec<(f64, f64)>> {
    let point = |pair: &str| {
        let (x, y) = pair.split_once(',').unwrap();
        (x.parse().unwrap(), y.parse().unwrap())
    };
    let mut lines = Vec::new();
    for node in elements(&parsed(svg), "polyline") {
        if node.attribute("stroke") == Some(FIRST_COLOUR) {
            let points = node.attribute("points").unwrap();
            lines.push(points.split_whitespace().map(point).collect());
        }
    }
    lines
}

fn chart(y: Axis, points: &[(f64, f64)]) -> Svg {
    Chart::new("title", Axis::linear("x"), y)
        .with(Series::line("line", points.iter().copied()))
        .svg()
}

#[test]
fn a_point_lies_at_the_ticks_of_its_values() {
    let points = [(20.0, 1.0), (30.0, 1000.0), (70.0, 100_000.0)];
    let svg = chart(Axis::log("y"), &points);
    let line = &lines(&svg)[0];
    let ticks = [("20", "1"), ("30", "1,000"), ("70", "100,000")];
    assert_eq!(line.len(), ticks.len());
    for (&(x, y), (x_tick, y_tick)) in line.iter().zip(ticks) {
        assert_eq!(x, place_of(&svg, x_tick).0);
        assert_eq!(y, place_of(&svg, y_tick).1);
    }
    // To within a pixel: a fifth of the way along, and three of five decades up.
    let along = (line[1].0 - line[0].0) / (line[2].0 - line[0].0);
    let up = (line[1].1 - line[0].1) / (line[2].1 - line[0].1);
    assert!((along - 0.2).abs() < 0.005, "{along}");
    assert!((up - 0.6).abs() < 0.005, "{up}");
    assert!(line[2].1 < line[0].1, "greater values are higher");
}

#[test]
fn a_value_that_an_axis_cannot_show_breaks_the_line() {
    for (axis, gap) in [
        (Axis::linear("y"), f64::NAN),
        (Axis::linear("y"), f64::INFINITY),
        (Axis::log("y"), 0.0),
    ] {
        let points = [
            (1.0, 1.0),
            (2.0, 2.0),
            (3.0, gap),
            (4.0, 2.0),
            (5.0, 3.0),
            (6.0, 1.0),
        ];
        let lengths: Vec<usize> = lines(&chart(axis, &points)).iter().map(Vec::len).collect();
        assert_eq!(lengths, [2, 3, 2]);
    }
}

#[test]
fn data_with_no_range_or_an_enormous_one_still_gets_a_scale() {
    let awkward: [&[(f64, f64)]; 5] = [
        &[],
        &[(1.0, 5.0)],
        &[(1.0, 0.0), (2.0, 0.0)],
        &[(1.0, f64::NAN)],
        &[(1.0, -1e299), (2.0, 1e-299), (3.0, 1e299)],
    ];
    for points in awkward {
        for axis in [Axis::linear("y"), Axis::log("y")] {
            let svg = chart(axis, points);
            let is_tick = |text: &str| text.replace(',', "").parse().is_ok_and(f64::is_finite);
            let left_edge = 82.0;
            let ticks = texts(&svg)
                .into_iter()
                .filter(|(text, x, _)| *x < left_edge && is_tick(text));
            assert!(ticks.count() >= 2, "{points:?}");
            assert!(!svg.as_str().contains("NaN"), "{points:?}");
        }
    }
}

#[test]
fn only_a_lower_bound_is_hollow_and_the_legend_says_so() {
    for is_bound in [false, true] {
        let data = [
            Datum::new(1.0, 1.0),
            Datum::new(2.0, 2.0).with_bound(is_bound),
        ];
        let svg = Chart::new("title", Axis::linear("x"), Axis::linear("y"))
            .with(Series::measured("delay", data))
            .svg();
        let document = parsed(&svg);
        let hollow =
            elements(&document, "polygon").filter(|node| node.attribute("fill") == Some("#FFFFFF"));
        assert_eq!(hollow.count(), usize::from(is_bound));
        assert_eq!(svg.as_str().contains("a lower bound"), is_bound);
    }
}

fn ring(buses: usize) -> Diagram {
    Diagram {
        buses: (0..buses).map(|bus| format!("b{bus}")).collect(),
        branches: (0..buses).map(|bus| (bus, (bus + 1) % buses)).collect(),
        ..Diagram::default()
    }
}

#[test]
fn a_ring_of_buses_is_drawn_with_each_between_its_neighbours() {
    let buses = 12;
    let svg = ring(buses).svg();
    let places: Vec<_> = (0..buses)
        .map(|bus| place_of(&svg, &format!("b{bus}")))
        .collect();
    for (bus, (x, y)) in places.iter().enumerate() {
        let distance = |other: usize| (places[other].0 - x).hypot(places[other].1 - y);
        let mut others: Vec<usize> = (0..buses).filter(|&other| other != bus).collect();
        others.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        assert!(others[..2].contains(&((bus + 1) % buses)));
        assert!(others[..2].contains(&((bus + buses - 1) % buses)));
    }
}

#[test]
fn a_name_stays_text_in_every_picture() {
    // XML cannot hold a control character at all.
    let name = format!("{HOSTILE}\u{1b}");
    let chart = Chart::new(&name, Axis::linear(&name), Axis::log(&name))
        .with(Series::line(&name, [(1.0, 1.0)]));
    let mut diagram = ring(3);
    diagram.buses[0] = name.clone();
    diagram.meters = vec![Mark::new(0, Some(1)).picked_out(name.clone())];
    diagram.picked_out = name;
    for (svg, times) in [(chart.svg(), 4), (diagram.svg(), 3)] {
        let shown = texts(&svg).into_iter().filter(|text| text.0 == HOSTILE);
        assert_eq!(shown.count(), times);
    }
}
