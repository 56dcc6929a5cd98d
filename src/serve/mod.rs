//! `serve`: the live page, for a browser on this machine. Requests only: no search and no markup.

mod guard;
mod question;
mod route;
mod worker;

use crate::support::error::{Error, Result};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use route::Site;
use std::convert::Infallible;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};

/// The most that a request's line and headers may take.
const HEAD_BYTES: usize = 64 << 10;

/// Serves until the process ends. `announce` gets the address once it is open.
pub fn run(port: u16, timeout: Duration, announce: impl FnOnce(SocketAddr)) -> Result<Infallible> {
    let failure = |cause| {
        Error::new(format!(
            "cannot listen on 127.0.0.1:{port}: {cause}; --port 0 picks a free port"
        ))
    };
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failure)?;
    runtime.block_on(async {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(failure)?;
        let address = listener.local_addr().map_err(failure)?;
        let site = Arc::new(Site::new(address.port(), timeout));
        announce(address);
        loop {
            match listener.accept().await {
                Ok((stream, _)) => drop(tokio::spawn(converse(stream, site.clone(), timeout))),
                // Such as too many open connections. The idle ones will time out.
                Err(cause) => {
                    log::warn!("cannot accept a connection: {cause}");
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
            }
        }
    })
}

/// If the browser hangs up, hyper drops the request in progress, and that stops its work.
async fn converse(stream: TcpStream, site: Arc<Site>, timeout: Duration) {
    // An answer's last packet should not wait for the others to be acknowledged.
    let _ = stream.set_nodelay(true);
    let service = service_fn(|request| async { Ok::<_, Infallible>(site.respond(request).await) });
    let served = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(timeout)
        .max_buf_size(HEAD_BYTES)
        .serve_connection(TokioIo::new(stream), service)
        .await;
    if let Err(cause) = served {
        log::debug!("a connection ended: {cause}");
    }
}
