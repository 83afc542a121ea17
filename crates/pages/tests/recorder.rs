//! The quick recording of a run, against the one that works out every frame for a live page.

use meterwatch_jobs::{Experiment, ModelChoice, StreamOptions};
use meterwatch_pages::run::{Account, Recorder, page};
use meterwatch_pipeline::{Builder, Output};

const FRAMES: u64 = 3000;

#[test]
fn gaps_and_incidents_give_the_same_page_either_way() {
    // It has more meters than are tested at once, and a last stretch that is not full.
    let model = ModelChoice {
        case: Some("synthetic40".into()),
        sigma: Some(1.0),
        ..ModelChoice::default()
    };
    let options = StreamOptions {
        frames: Some(FRAMES),
        missing: 0.02,
        attacks: vec![
            "bias meters=P7 size=8 onset=1001 end=1500".into(),
            "bias meters=P30 size=-6 onset=2501".into(),
        ],
        ..StreamOptions::default()
    };
    let mut stream = Experiment::blank()
        .stream(&model, &options, &mut |_| {})
        .unwrap();
    let mut watch = Builder::new(model.to_model()).build().unwrap();

    let mut recorders = [true, false, false].map(|is_live| Recorder::new(watch.outline(), is_live));
    recorders[2].expect_more(FRAMES);
    while let Some(frame) = stream.next_frame().unwrap() {
        let row: Vec<f64> = frame.readings().collect();
        let outputs = watch.push_observing(None, &row, |seen| {
            for recorder in &mut recorders {
                recorder.record(&seen);
            }
        });
        for output in outputs.unwrap() {
            let Output::Record(record) = output else {
                continue;
            };
            for recorder in &mut recorders {
                recorder.note(record.clone());
            }
        }
    }
    let [full, quick, forewarned] =
        recorders.map(|recorder| page(&Account::new(&watch, "", &recorder)).html());
    assert!(full.contains("P30: the difference") && full.contains("the peak of 8 frames"));
    assert!(quick == full && forewarned == full);
}
