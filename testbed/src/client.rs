//! A plain HTTP/1.1 client, which sends whatever it is told to.

use crate::now;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Reply {
    /// `name` is in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|header| header.0 == name)
            .map(|header| header.1.as_str())
    }

    /// The body, which must be JSON and come with this status.
    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(
            self.status,
            status,
            "{}",
            String::from_utf8_lossy(&self.body)
        );
        assert_eq!(self.header("content-type"), Some("application/json"));
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The message of an error that must have this status and code.
    #[track_caller]
    pub fn error(&self, status: u16, code: &str) -> String {
        let body = self.json(status);
        assert_eq!(body["error"]["code"], code);
        body["error"]["message"].as_str().unwrap().to_owned()
    }

    /// The message of a validation failure.
    #[track_caller]
    pub fn invalid(&self) -> String {
        self.error(409, "ECA_INVAL")
    }
}

#[derive(Clone, Copy)]
pub struct Client {
    pub address: SocketAddr,
    token: Option<&'static str>,
    /// The scope in which it creates instrumentations.
    prefix: &'static str,
}

impl Client {
    pub const fn new(address: SocketAddr) -> Self {
        Self {
            address,
            token: None,
            prefix: "/ca",
        }
    }

    pub fn with_token(self, token: &str) -> Self {
        Self {
            token: Some(token.to_owned().leak()),
            ..self
        }
    }

    pub fn for_customer(self, customer: &str) -> Self {
        Self {
            prefix: format!("/ca/customers/{customer}").leak(),
            ..self
        }
    }

    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        self.try_send(method, path, headers, body)
            .expect("a whole reply")
    }

    /// `None` if the server is not there, or goes away before it has answered.
    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Option<Reply> {
        let mut request = format!(
            "{method} {path} HTTP/1.1\r\nContent-Length: {}\r\n",
            body.len()
        );
        if !headers.iter().any(|header| header.0 == "Host") {
            request += &format!("Host: {}\r\n", self.address);
        }
        if let Some(token) = self.token {
            request += &format!("Authorization: Bearer {token}\r\n");
        }
        for (name, value) in headers {
            request += &format!("{name}: {value}\r\n");
        }
        let mut stream = TcpStream::connect(self.address).ok()?;
        stream
            .write_all(&[request.as_bytes(), b"\r\n", body].concat())
            .ok()?;

        let mut stream = BufReader::new(stream);
        let mut lines = stream.by_ref().lines().map_while(Result::ok);
        let status = lines.next()?.split(' ').nth(1)?.parse().ok()?;
        let header = |line: String| {
            line.split_once(": ")
                .map(|(name, value)| (name.to_lowercase(), value.into()))
        };
        let mut reply = Reply {
            status,
            headers: lines.map_while(header).collect(),
            body: Vec::new(),
        };
        reply.body.resize(
            reply
                .header("content-length")
                .map_or(0, |it| it.parse().unwrap()),
            0,
        );
        stream.read_exact(&mut reply.body).ok()?;
        Some(reply)
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, &[], b"")
    }

    /// What Calor says that it costs.
    pub fn status(&self) -> Value {
        self.get("/ca/admin/status").json(200)
    }

    pub fn send_json(&self, method: &str, path: &str, body: &Value) -> Reply {
        self.send(
            method,
            path,
            &[("Content-Type", "application/json")],
            body.to_string().as_bytes(),
        )
    }

    pub fn post(&self, properties: &Value) -> Reply {
        self.send_json(
            "POST",
            &format!("{}/instrumentations", self.prefix),
            properties,
        )
    }

    pub fn list(&self) -> Vec<Value> {
        serde_json::from_value(
            self.get(&format!("{}/instrumentations", self.prefix))
                .json(200),
        )
        .unwrap()
    }

    /// An instrumentation that exists already, such as after a restart.
    #[track_caller]
    pub fn find(&self, uri: &str) -> Instrumentation {
        Instrumentation {
            client: *self,
            properties: self.get(uri).json(200),
        }
    }

    #[track_caller]
    pub fn create_with(&self, properties: &Value) -> Instrumentation {
        Instrumentation {
            client: *self,
            properties: self.post(properties).json(201),
        }
    }

    /// `metric` is such as `disk.physio_ops`, and `decomposition` such as `disk,latency`.
    #[track_caller]
    pub fn create(&self, metric: &str, predicate: &Value, decomposition: &str) -> Instrumentation {
        let (module, stat) = metric.split_once('.').unwrap();
        self.create_with(&json!({ "module": module, "stat": stat, "predicate": predicate, "decomposition": decomposition }))
    }
}

pub struct Instrumentation {
    client: Client,
    pub properties: Value,
}

impl Instrumentation {
    pub fn uri(&self) -> &str {
        self.properties["uri"].as_str().unwrap()
    }

    /// The second in which it was created.
    pub fn created(&self) -> u64 {
        self.properties["crtime"].as_u64().unwrap() / 1000
    }

    /// Gets a value resource, such as `raw?duration=5`.
    pub fn get(&self, resource: &str) -> Reply {
        self.client.get(&format!("{}/value/{resource}", self.uri()))
    }

    /// The time parameters that cover everything from creation to the end of this second.
    pub fn lifetime(&self) -> String {
        format!("start_time={}&end_time={}", self.created(), now() + 1)
    }

    /// The raw point for its whole life, as soon as the current second is complete.
    #[track_caller]
    pub fn so_far(&self) -> Value {
        self.until(now() + 1)
    }

    /// The raw point from its creation to `end`.
    #[track_caller]
    pub fn until(&self, end: u64) -> Value {
        self.get(&format!("raw?start_time={}&end_time={end}", self.created()))
            .json(200)
    }

    #[track_caller]
    pub fn delete(self) {
        assert_eq!(self.client.send("DELETE", self.uri(), &[], b"").status, 204);
    }
}

/// A distribution's buckets, as least value, greatest value and count.
pub fn buckets(distribution: &Value) -> Vec<(u64, u64, u64)> {
    let buckets: Vec<((u64, u64), u64)> = serde_json::from_value(distribution.clone()).unwrap();
    buckets
        .into_iter()
        .map(|((low, high), count)| (low, high, count))
        .collect()
}

/// Everything in a value of any shape. A key that is not there holds nothing.
pub fn total(value: &Value) -> u64 {
    match value {
        Value::Null => 0,
        Value::Object(keys) => keys.values().map(total).sum(),
        Value::Array(_) => buckets(value).iter().map(|bucket| bucket.2).sum(),
        number => number.as_u64().unwrap(),
    }
}
