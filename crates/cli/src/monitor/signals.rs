//! Hearing the signals that end a run, and the one that has it read its model again.

use std::io;

/// Calls `handle`, on a thread of its own, for each interrupt and termination, and perhaps each hang-up.
#[cfg(unix)]
pub(super) fn on_end(does_hang_up_end: bool, handle: impl Fn() + Send + 'static) -> io::Result<()> {
    let mut wanted = vec![libc::SIGINT, libc::SIGTERM];
    // That is all that `nohup` does, and a handler would undo it.
    if does_hang_up_end && !is_ignored(libc::SIGHUP) {
        wanted.push(libc::SIGHUP);
    }
    listen(&wanted, handle)
}

/// The same for each hang-up. Several that come while it works count as one.
#[cfg(unix)]
pub(super) fn on_hang_up(handle: impl Fn() + Send + 'static) -> io::Result<()> {
    listen(&[libc::SIGHUP], handle)
}

#[cfg(unix)]
fn listen(wanted: &[libc::c_int], handle: impl Fn() + Send + 'static) -> io::Result<()> {
    let mut signals = signal_hook::iterator::Signals::new(wanted)?;
    std::thread::Builder::new().spawn(move || {
        for _ in signals.forever() {
            handle();
        }
    })?;
    Ok(())
}

#[cfg(not(unix))]
pub(super) fn on_end(_: bool, handle: impl Fn() + Send + 'static) -> io::Result<()> {
    ctrlc::set_handler(handle).map_err(io::Error::other)
}

/// There is no such signal here.
#[cfg(not(unix))]
pub(super) fn on_hang_up(_: impl Fn() + Send + 'static) -> io::Result<()> {
    Ok(())
}

#[cfg(unix)]
#[expect(unsafe_code, reason = "no safe binding reads a signal's action")]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`. Given no new action, the call changes nothing, and
    // only writes the present one there.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
