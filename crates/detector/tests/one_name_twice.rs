//! A clash spoils the whole registry, so this test has a program to itself.

use meterwatch_detector::{DetectorError, Plugin, Recipe, register};

register!(Plugin::new("twin", "The first", |_, _| Err(
    DetectorError::State
)));
register!(Plugin::new("twin", "The second", |_, _| Err(
    DetectorError::State
)));

#[test]
fn two_plugins_with_one_name_are_an_error() {
    let message = Recipe::new("twin").unwrap_err().to_string();
    assert_eq!(
        message,
        "two plugins are named 'twin': \"The first\" and \"The second\"; rename one"
    );
}
