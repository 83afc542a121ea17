//! A case as the releases up to 87dbe69 read it, which knew of no nodes.

use std::borrow::Cow;

use meterwatch_grid::Case;

/// Without the branches that a RAW file's substations have between their buses. Those come last, and their ids have the
/// substation's number and a colon. pandapower's open switches were open ends, and a RAW file's were passed over.
pub(crate) fn of(case: &Case) -> Cow<'_, Case> {
    if !case.has_switches() {
        return Cow::Borrowed(case);
    }
    let is_pandapowers = case.injection_sign() < 0.0;
    let mut branches = case.branches().to_vec();
    for (at, branch) in branches.iter_mut().enumerate().filter(|_| is_pandapowers) {
        branch.closed_ends = case.connected_ends(at);
    }
    let is_new = |&at: &usize| {
        !is_pandapowers && case.branch_label(at).is_some_and(|it| it.id.contains(':'))
    };
    branches.truncate((0..branches.len()).find(is_new).unwrap_or(usize::MAX));
    match Case::from_parts(case.base_mva(), case.buses().to_vec(), branches) {
        Ok(plain) if is_pandapowers => Cow::Owned(plain.with_loads_positive()),
        Ok(plain) => Cow::Owned(plain),
        Err(_) => Cow::Borrowed(case),
    }
}
