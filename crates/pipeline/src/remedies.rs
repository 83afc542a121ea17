//! The remedies that the smaller crates know by kind, spelt with the command's options.

use meterwatch_words::{Remedy, Warning};

/// A cause, with its remedy if it has one.
pub(crate) fn spelt(cause: &str, remedy: Option<&Remedy>) -> String {
    let words = match remedy {
        None => return cause.into(),
        Some(Remedy::DecimalMark) => "say which with --decimal point or --decimal comma",
        Some(Remedy::QualityCoding(commonest)) => &format!(
            "give --quality opc-da, opc-ua, ignition, wincc, iec or pi, or list the good codes, as in \
             --quality {commonest}, or give --quality none if it is no quality"
        ),
        Some(Remedy::OtherQualityCoding) => "if that is wrong, give --quality",
        Some(Remedy::OtherInterval) => "if that is wrong, give --interval",
        Some(Remedy::ShorterInterval) => "give a shorter --interval",
        Some(Remedy::IntervalForHold) => "so --hold needs --interval",
        Some(Remedy::NoHold) => "give no --hold",
        Some(Remedy::HoldOrInterval) => {
            "if the feed reports only changes, give --hold; if a scan's stamps differ, give --interval; \
             and a pipe must be in time order"
        }
        Some(Remedy::NewMeterList) => {
            "if it has SCADA tags or a PMU's channels, give --meters with a list of what each measures; \
             `meterwatch meters` writes its skeleton"
        }
        Some(Remedy::MeterList) => "see --meters",
        Some(Remedy::SigmaOfKind) => "see --sigma-v, --sigma-i and --sigma-a",
        Some(Remedy::LargerSigma) => "raise --sigma, or let `meterwatch fit` estimate them",
        Some(Remedy::Baseline) => {
            "if that is usual for this feed, let `meterwatch fit` learn it from clean history, and pass --baseline"
        }
        Some(Remedy::BaselineOrAc) => {
            "learn them from clean history with `meterwatch fit` and pass --baseline, or add Q and V \
             meters and use --physics ac"
        }
    };
    format!("{cause}; {words}")
}

/// A handler that gets each warning with its remedy in its message.
pub(crate) fn spelling(mut warn: impl FnMut(Warning)) -> impl FnMut(Warning) {
    move |warning| {
        warn(Warning::new(
            warning.kind,
            spelt(&warning.message, warning.remedy.as_ref()),
        ))
    }
}
