//! Models from files and from memory.

use meterwatch_pipeline::{
    Blueprint, Builder, Matrix, MeterEntry, Model, Origin, Physics, PipelineError, WarningKind,
};

use crate::{
    assert_near, assert_says, energy_tracer, refusal, room, run, statistics, table, warnings,
};

const MATRIX: &str = "meter,x,y\na,1,0\nb,1,0\nc,0,1\nd,0,1\ne,1,-1\nzero,1,1\n";
const LIST: &str = "meter,measures,sigma,scale,value\nA_KW,a,2,0.001,\nzero,,,,30\n";

fn matrix() -> Matrix {
    let rows = [[1, 0], [1, 0], [0, 1], [0, 1], [1, -1], [1, 1]];
    Matrix {
        meters: ["a", "b", "c", "d", "e", "zero"].map(String::from).into(),
        states: ["x", "y"].map(String::from).into(),
        rows: rows.map(|[x, y]| vec![(1, y.into()), (0, x.into())]).into(),
    }
}

fn entries() -> Vec<MeterEntry> {
    let mut tagged = MeterEntry::new("A_KW");
    tagged.measures = "a".into();
    tagged.sigma = Some(2.0);
    tagged.scale = 0.001;
    let mut constant = MeterEntry::new("zero");
    constant.value = Some(30.0);
    vec![tagged, constant]
}

#[test]
fn files_their_contents_and_values_give_one_model_and_one_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let matrix_file = folder.path().join("matrix.csv");
    let list_file = folder.path().join("list.csv");
    std::fs::write(&matrix_file, MATRIX).unwrap();
    std::fs::write(&list_file, LIST).unwrap();
    let models = [
        Model::matrix(&matrix_file).meters(list_file),
        Model::matrix(Origin::contents("m", MATRIX)).meters(Origin::contents("l", LIST)),
        Model::matrix(matrix()).meters(entries()),
    ];
    let mut checkpoints = Vec::new();
    for model in models {
        let mut watch = energy_tracer(model.sigma(1.0)).build().unwrap();
        assert!(watch.blueprint().columns().eq(["A_KW", "b", "c", "d", "e"]));
        // x = 10 and y = 20 fit every meter, but for 7 on c. Its redundancy is 1 − (HᵀH)⁻¹ = 3/4.
        let outputs = watch
            .push(None, &[10_000.0, 10.0, 27.0, 20.0, -10.0])
            .unwrap();
        assert_near(&statistics(&outputs), &[49.0 * 0.75]);
        checkpoints.push(watch.checkpoint().to_bytes());
    }
    assert_eq!(checkpoints[0], checkpoints[1]);
    assert_eq!(checkpoints[0], checkpoints[2]);
}

#[test]
fn a_row_undoes_the_scales_and_leaves_out_the_constants() {
    let model = Model::matrix(matrix()).meters(entries());
    let blueprint = Blueprint::read(model, &mut |_| {}).unwrap();
    let row: Vec<f64> = blueprint.row(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]).collect();
    assert_near(&row, &[1000.0, 2.0, 3.0, 4.0, 5.0]);
}

#[test]
fn all_faults_of_a_matrix_in_memory_are_told_together() {
    let mut faulty = matrix();
    faulty.meters[1] = "A".into();
    faulty.rows[2].push((7, 1.0));
    faulty.rows[3].push((0, 1.0));
    faulty.rows[4][0].1 = f64::NAN;
    faulty.rows.pop();
    let error = refusal(Builder::new(Model::matrix(faulty).sigma(1.0)).build());
    let causes = [
        "the matrix: 5 faults",
        "not 'A'",
        "c: no state has the index 7",
        "d has an entry for x already",
        "e: the coefficient of y is NaN",
        "5 rows for 6 meters",
    ];
    assert_says(&error, &causes);

    let empty = Model::matrix(Matrix::default()).sigma(1.0);
    assert_says(&refusal(Builder::new(empty).build()), &["no meters"]);
}

#[test]
fn all_faults_of_a_list_in_memory_are_told_together() {
    let mut list = ["P1", "p1", "P1-9", "P2", "P3", "P4", " "].map(MeterEntry::new);
    list[3].scale = f64::NAN;
    list[4].sigma = Some(-1.0);
    list[5].value = Some(f64::INFINITY);
    let model = Model::case("ieee14").meters(Vec::from(list)).sigma(1.0);
    let error = refusal(Builder::new(model).build());
    let causes = [
        "row 2: p1 is already listed on row 1",
        "row 3: P1-9: the case has no branch",
        "row 4: the scale of P2 is NaN",
        "row 5: the sigma of P3 is -1",
        "row 6: the value of P4 is inf",
        "row 7: the meter has no name",
    ];
    assert_says(&error, &causes);
}

#[test]
fn a_model_that_cannot_be_made_gets_an_error_of_its_kind() {
    let error = |model| refusal(Builder::new(model).build());
    let PipelineError::NoSigma { meters, .. } = error(Model::matrix(matrix()).meters(entries()))
    else {
        panic!("the error should name the meters");
    };
    assert_eq!(meters, ["b", "c", "d", "e", "zero"]);
    assert!(matches!(
        error(Model::case("absent.m")),
        PipelineError::Input(_)
    ));
    let garbled = Model::case(Origin::contents("grid.m", "mpc.bus = [1 2"));
    assert!(matches!(error(garbled), PipelineError::Model { name, .. } if name == "grid.m"));
    let foreign = room().baseline(Origin::contents("notes", "{}"));
    assert!(matches!(error(foreign), PipelineError::Baseline { name, .. } if name == "notes"));
    for model in [
        room().sigma(0.0),
        room().sigma_v(f64::NAN),
        room().physics(Physics::Ac),
    ] {
        assert!(matches!(error(model), PipelineError::Setting(_)));
    }
}

#[test]
fn the_header_settles_a_grids_meters_in_any_order() {
    let grid = || energy_tracer(Model::case("ieee14").sigma(1.0));
    // Bus 1 has two lines, so the one check is that their flows add up to its injection.
    for text in [
        "P1,P1-2,P1-5\n219,148,74\n",
        "P1-5 (MW),p1,P1-2\n74,219,148\n",
    ] {
        let outputs = run(grid(), table(text));
        assert_near(&statistics(&outputs), &[3.0 * 3.0 / 3.0]);
        assert_eq!(warnings(&outputs), []);
    }
}

#[test]
fn doubts_about_the_set_up_are_values_of_their_kind() {
    let list = Origin::contents("list.csv", "meter,owner\nP1,us\nP1-2,us\nP1-5,us\nP2,us\n");
    let model = Model::case("ieee14").meters(list).sigma(1.0);
    let outputs = run(
        Builder::new(model),
        table("P1 (kW),P1-2,P1-5,wind\n219000,148,71,3\n"),
    );
    let kinds: Vec<WarningKind> = warnings(&outputs).iter().map(|warning| warning.0).collect();
    let expected = [
        WarningKind::IgnoredColumns,
        WarningKind::IgnoredColumns,
        WarningKind::AbsentMeters,
    ];
    assert_eq!(kinds, expected);
}
