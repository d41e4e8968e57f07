//! A TCP relay on loopback that can lose what passes through it, as a bad network does.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Open,
    /// What the client sends arrives, and the answers do not.
    OneWay,
    /// Nothing arrives, and nobody is told.
    Cut,
}

pub struct Relay {
    pub address: SocketAddr,
    flow: Arc<Mutex<Flow>>,
}

impl Relay {
    /// Each connection goes to the first of the targets that takes it.
    pub fn new(targets: Vec<SocketAddr>) -> Self {
        let (listener, flow) = (
            TcpListener::bind("127.0.0.1:0").unwrap(),
            Arc::new(Mutex::new(Flow::Open)),
        );
        let relay = Self {
            address: listener.local_addr().unwrap(),
            flow: Arc::clone(&flow),
        };
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                if let Ok(server) = TcpStream::connect(&targets[..]) {
                    pass(&client, &server, &flow, |flow| flow != Flow::Cut);
                    pass(&server, &client, &flow, |flow| flow == Flow::Open);
                }
            }
        });
        relay
    }

    pub fn set(&self, flow: Flow) {
        *self.flow.lock().unwrap() = flow;
    }
}

/// Once bytes are lost the connection is of no more use, so it ends when the way is open again.
fn pass(from: &TcpStream, to: &TcpStream, flow: &Arc<Mutex<Flow>>, passes: fn(Flow) -> bool) {
    let (mut from, mut to, flow) = (
        from.try_clone().unwrap(),
        to.try_clone().unwrap(),
        Arc::clone(flow),
    );
    thread::spawn(move || {
        let (mut bytes, mut has_lost) = ([0; 16384], false);
        while let Ok(length @ 1..) = from.read(&mut bytes) {
            if !passes(*flow.lock().unwrap()) {
                has_lost = true;
            } else if has_lost || to.write_all(&bytes[..length]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
