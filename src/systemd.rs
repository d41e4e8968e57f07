//! Tells systemd how the service is doing. Without systemd, this does nothing.

use std::env;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;
use tracing::warn;

/// `state` is lines such as `READY=1`.
pub(crate) fn notify(state: &str) {
    let Some(socket) = env::var_os("NOTIFY_SOCKET") else {
        return;
    };
    let address = match socket.as_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name),
        None => SocketAddr::from_pathname(&socket),
    };
    let sent = address.and_then(|address| {
        let sender = UnixDatagram::unbound()?;
        sender.set_write_timeout(Some(Duration::from_secs(1)))?;
        sender.send_to_addr(state.as_bytes(), &address)
    });
    if let Err(error) = sent {
        warn!("cannot notify systemd: {error}");
    }
}

/// Tells the watchdog, for as long as it is so, that the service works.
pub(crate) async fn feed_watchdog(works: impl Fn() -> bool) {
    let Some(limit @ 1..) = env::var("WATCHDOG_USEC")
        .ok()
        .and_then(|it| it.parse().ok())
    else {
        return;
    };
    loop {
        if works() {
            notify("WATCHDOG=1");
        }
        tokio::time::sleep(Duration::from_micros(limit) / 4).await;
    }
}
