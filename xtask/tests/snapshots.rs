//! The small version of each experiment against its snapshot. `cargo xtask reproduce --quick` renews them.

use xtask::experiments::{ALL, Scale};

#[test]
fn quick_experiments_match_their_snapshots() {
    for experiment in &ALL {
        let text = experiment.run(Scale::Quick).unwrap().snapshot();
        insta::with_settings!({ snapshot_path => "../snapshots", prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(format!("{}-quick", experiment.name), text);
        });
    }
}
