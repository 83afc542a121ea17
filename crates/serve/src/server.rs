//! Starting and stopping.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::JoinHandle;

use tokio::net::TcpListener;
use tokio::sync::oneshot;

use crate::routes::Routes;
use crate::{Address, ServeError, Site, Token, connections};

/// A running server. It has no encryption. Dropping it frees the port.
#[derive(Debug)]
#[must_use = "the server stops when this is dropped"]
pub struct Server {
    address: SocketAddr,
    /// The thread ends when the sender is dropped.
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    /// Begins to serve a site, which anyone who reaches it may read and nobody may change.
    ///
    /// # Errors
    ///
    /// If the host is unknown or not this machine's, or the port cannot be had.
    pub fn start(address: &Address, site: impl Site) -> Result<Self, ServeError> {
        Self::start_with(address, site, None)
    }

    /// The same, where a token's holder may make changes. Off the loopback address, nobody else may even read.
    ///
    /// # Errors
    ///
    /// Those of [`Server::start`].
    pub fn start_with(
        address: &Address,
        site: impl Site,
        token: Option<Token>,
    ) -> Result<Self, ServeError> {
        Self::spawn(address, Arc::new(site), token).map_err(|cause| ServeError::Listen {
            address: address.clone(),
            cause,
        })
    }

    fn spawn(wanted: &Address, site: Arc<dyn Site>, token: Option<Token>) -> io::Result<Self> {
        let listener = wanted.listen()?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        let local = is_loopback(address).then(|| wanted.clone());
        let routes = Arc::new(Routes::new(site, local, token));

        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .enable_time()
            .build()?;
        let listener = {
            let _within = runtime.enter();
            TcpListener::from_std(listener)?
        };
        runtime.spawn(connections::accept(listener, routes));
        let (stop, stopped) = oneshot::channel();
        let thread = std::thread::Builder::new()
            .name("serve".into())
            .spawn(move || {
                _ = runtime.block_on(stopped);
                // Nobody will read a page that is still being made.
                runtime.shutdown_background();
            })?;
        Ok(Self {
            address,
            running: Some((stop, thread)),
        })
    }

    /// Where it listens, with the port that it got.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Whether only this machine can connect. It then refuses a foreign `Host`.
    pub fn is_loopback(&self) -> bool {
        is_loopback(self.address)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}
