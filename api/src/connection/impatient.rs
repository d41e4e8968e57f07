//! A stream that gives up on a client that does not take its reply.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep};

/// The client must take this much within the time limit, so a trickle does not keep it connected.
const LEAST_BYTES: usize = 256 * 1024;

pub(super) struct Impatient {
    stream: TcpStream,
    patience: Duration,
    /// Set when the client falls behind: when patience ends, and what has been written since.
    behind: Option<(Pin<Box<Sleep>>, usize)>,
}

impl Impatient {
    pub(super) fn new(stream: TcpStream, patience: Duration) -> Self {
        Self {
            stream,
            patience,
            behind: None,
        }
    }
}

impl AsyncRead for Impatient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Impatient {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let Self {
            stream,
            patience,
            behind,
        } = self.get_mut();
        let Poll::Ready(written) = Pin::new(stream).poll_write(context, bytes)? else {
            let (deadline, _) = behind.get_or_insert_with(|| (Box::pin(sleep(*patience)), 0));
            ready!(deadline.as_mut().poll(context));
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        };
        behind.take_if(|(_, since)| {
            *since += written;
            *since >= LEAST_BYTES
        });
        Poll::Ready(Ok(written))
    }

    /// Called when all of a reply has been written, so the client has caught up.
    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.behind = None;
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
