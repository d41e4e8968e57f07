//! Debian's nats-server with JetStream, alone or as a cluster, and a client that speaks its protocol.

use crate::{Daemon, eventually, tool};
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;
use tempfile::TempDir;

pub struct Nats {
    /// `None` while a node is down.
    pub nodes: Vec<Option<Daemon>>,
    /// A loopback address of its own, so that its ports are free whenever it starts.
    pub ip: Ipv4Addr,
    directory: TempDir,
}

impl Nats {
    /// `settings` gives what each node's configuration file has besides its addresses.
    pub fn start(nodes: usize, settings: impl Fn(Ipv4Addr) -> String) -> Self {
        static COUNT: AtomicU8 = AtomicU8::new(1);
        let [_, _, high, low] = std::process::id().to_be_bytes();
        let ip = Ipv4Addr::new(127, high | 1, low, COUNT.fetch_add(1, Ordering::Relaxed));
        let mut nats = Self {
            nodes: (0..nodes).map(|_| None).collect(),
            ip,
            directory: tempfile::tempdir().unwrap(),
        };
        let (routes, settings): (Vec<_>, _) = (
            (0..nodes)
                .map(|node| format!("nats://{ip}:{}", 6222 + node))
                .collect(),
            settings(ip),
        );
        for node in 0..nodes {
            // Unadvertised, so that a client that is given a relay has no way round it.
            let cluster = format!(
                "cluster {{ name: test, listen: '{ip}:{}', routes: {routes:?}, no_advertise: true }}",
                6222 + node
            );
            let text = format!(
                "server_name: n{node}\nlisten: '{}'\n{}\n{settings}",
                nats.address(node),
                if nodes > 1 { &cluster } else { "" }
            );
            std::fs::write(nats.directory.path().join(format!("{node}.conf")), text).unwrap();
            nats.start_node(node);
        }
        nats
    }

    pub fn start_node(&mut self, node: usize) {
        let mut command = tool("usr/sbin/nats-server");
        command.current_dir(self.directory.path()).args([
            "-js",
            "-c",
            &format!("{node}.conf"),
            "-sd",
            &node.to_string(),
        ]);
        self.nodes[node] = Some(Daemon::spawn(&mut command, "Server is ready"));
    }

    /// Kills a node, and starts it again with nothing stored.
    pub fn wipe_node(&mut self, node: usize) {
        self.nodes[node] = None;
        std::fs::remove_dir_all(self.directory.path().join(node.to_string())).unwrap();
        self.start_node(node);
    }

    pub fn address(&self, node: usize) -> SocketAddr {
        (self.ip, 4222 + node as u16).into()
    }

    pub fn urls(&self) -> String {
        (0..self.nodes.len())
            .map(|node| format!("nats://{}", self.address(node)))
            .collect::<Vec<_>>()
            .join(",")
    }

    /// The node that leads a stream.
    pub fn leader(&self, stream: &str) -> usize {
        let (node, mut leader) = (self.nodes.iter().position(Option::is_some).unwrap(), None);
        eventually("the stream has a leader", || {
            let info = NatsClient::connect(self.address(node), "{}")
                .request(&format!("$JS.API.STREAM.INFO.{stream}"));
            leader = info.and_then(|info| info["cluster"]["leader"].as_str()?[1..].parse().ok());
            leader.is_some()
        });
        leader.unwrap()
    }
}

pub struct NatsClient(BufReader<TcpStream>);

impl NatsClient {
    /// `options` is the JSON of its `CONNECT`, with `verbose` left out.
    pub fn connect(address: SocketAddr, options: &str) -> Self {
        let mut options: Value = serde_json::from_str(options).unwrap();
        options["verbose"] = false.into();
        let mut stream = TcpStream::connect(address).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(5)))
            .unwrap();
        write!(stream, "CONNECT {options}\r\n").unwrap();
        Self(BufReader::new(stream))
    }

    fn read_until(&mut self, starts: &[&str]) -> Option<String> {
        (&mut self.0)
            .lines()
            .map_while(Result::ok)
            .find(|line| starts.iter().any(|start| line.starts_with(start)))
    }

    /// Gives the server's complaint, if it has one.
    pub fn publish(&mut self, subject: &str, payload: &[u8]) -> Result<(), String> {
        let head = format!("PUB {subject} {}\r\n", payload.len());
        self.0
            .get_mut()
            .write_all(&[head.as_bytes(), payload, b"\r\nPING\r\n"].concat())
            .unwrap();
        let answer = self.read_until(&["PONG", "-ERR"]).unwrap();
        if answer == "PONG" {
            Ok(())
        } else {
            Err(answer)
        }
    }

    pub fn request(&mut self, subject: &str) -> Option<Value> {
        write!(
            self.0.get_mut(),
            "SUB test.reply 1\r\nPUB {subject} test.reply 0\r\n\r\n"
        )
        .unwrap();
        let mut payload = vec![
            0;
            self.read_until(&["MSG"])?
                .rsplit(' ')
                .next()?
                .parse()
                .ok()?
        ];
        self.0.read_exact(&mut payload).ok()?;
        serde_json::from_slice(&payload).ok()
    }
}
