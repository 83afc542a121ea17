//! Taking connections, so that no client can keep another out.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinHandle, yield_now};
use tokio::time::{sleep, timeout};

use crate::routes::Routes;

/// Half of the 256 descriptors that some systems allow, since the program has files to open too.
const MOST_CONNECTIONS: usize = 128;
/// Room for a browser's cookies, which all that is served from `localhost` shares.
const LARGEST_REQUEST: usize = 64 << 10;
const TIME_TO_ASK: Duration = Duration::from_secs(10);
/// Enough to fetch a large page over a poor link.
const TIME_IN_ALL: Duration = Duration::from_secs(60);
/// A failure to accept, as when there are no descriptors, would otherwise come again at once.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(50);

struct Connection {
    task: JoinHandle<()>,
    has_asked: Arc<AtomicBool>,
}

/// Runs until its runtime is shut down.
pub(crate) async fn accept(listener: TcpListener, routes: Arc<Routes>) {
    let mut oldest_first: VecDeque<Connection> = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(PAUSE_AFTER_FAILURE).await;
            continue;
        };
        make_room(&mut oldest_first);
        let has_asked = Arc::new(AtomicBool::new(false));
        let task = tokio::spawn(converse(stream, routes.clone(), has_asked.clone()));
        oldest_first.push_back(Connection { task, has_asked });
        // In a crowd, each must get to ask before the next ones can push it out.
        yield_now().await;
    }
}

/// A newcomer never waits. The connection that has been silent longest goes, or else the oldest.
fn make_room(oldest_first: &mut VecDeque<Connection>) {
    oldest_first.retain(|connection| !connection.task.is_finished());
    if oldest_first.len() < MOST_CONNECTIONS {
        return;
    }
    let is_silent = |connection: &Connection| !connection.has_asked.load(Ordering::Relaxed);
    let silent = oldest_first.iter().position(is_silent);
    if let Some(connection) = oldest_first.remove(silent.unwrap_or(0)) {
        connection.task.abort();
    }
}

/// Answers one request, and closes.
async fn converse(stream: TcpStream, routes: Arc<Routes>, has_asked: Arc<AtomicBool>) {
    let service = service_fn(|request| {
        has_asked.store(true, Ordering::Relaxed);
        async { Ok::<_, Infallible>(routes.answer(request).await) }
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(TIME_TO_ASK)
        .max_buf_size(LARGEST_REQUEST)
        .keep_alive(false)
        // Tools such as `nc` close their half as soon as they have asked.
        .half_close(true)
        .serve_connection(TokioIo::new(stream), service);
    // A client's failure is its own affair.
    _ = timeout(TIME_IN_ALL, connection).await;
}
