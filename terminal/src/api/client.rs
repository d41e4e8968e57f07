//! Authenticated JSON requests to one server, and that server's clock.

use super::address::Address;
use super::{malformed, transport};
use crate::failure::{Failure, Result};
use crate::output::text::printable;
use serde_json::Value;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};
use ureq::Agent;
use ureq::http::{Method, Request, Response};

/// Above the largest reply that the API documents.
const MAX_REPLY_BYTES: u64 = 128 << 20;
const MAX_PAUSE: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(crate) struct Client {
    agent: Agent,
    address: Address,
    token: Option<String>,
    /// Where this token's part of the Cloud Analytics API is.
    prefix: String,
    /// How long a request may take, with its waits for a busy server.
    patience: Duration,
    /// The server's time since 1970 at its latest reply, and when that came.
    clock: Arc<Mutex<(Duration, Instant)>>,
    /// Whether the token may only read.
    pub(crate) reader: bool,
    /// Whether the server is part of this process.
    pub(crate) embedded: bool,
}

impl Client {
    pub(super) fn open(
        address: Address,
        token: Option<String>,
        ca_file: Option<&Path>,
    ) -> Result<Self> {
        let own_time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let mut client = Self {
            agent: transport::agent(&address, ca_file)?,
            address,
            token,
            prefix: "/ca".into(),
            patience: Duration::from_secs(60),
            clock: Arc::new(Mutex::new((own_time, Instant::now()))),
            reader: false,
            embedded: false,
        };
        match client.get_from_root("/whoami") {
            Ok(identity) => {
                // Without the slash, a prefix could change the URL's host.
                let prefix = identity["prefix"].as_str().filter(|it| it.starts_with('/'));
                client.prefix = prefix.ok_or_else(|| malformed("/whoami"))?.into();
                client.reader = identity["role"] == "reader";
            }
            // A server from before tokens.
            Err(failure) if failure.status() == Some(404) => {}
            Err(failure) => return Err(failure),
        }
        Ok(client)
    }

    pub(crate) fn with_patience(&self, patience: Duration) -> Self {
        Self {
            patience,
            ..self.clone()
        }
    }

    pub(crate) fn url(&self) -> String {
        self.address.to_string()
    }

    /// The server's Unix second, which may lag by one.
    pub(crate) fn now(&self) -> u64 {
        let (time, learnt) = *self.clock.lock().unwrap_or_else(PoisonError::into_inner);
        (time + learnt.elapsed()).as_secs()
    }

    pub(crate) fn get_from_root(&self, path: &str) -> Result<Value> {
        self.send(Method::GET, path, String::new())
    }

    pub(super) fn post_to_root(&self, path: &str, body: &Value) -> Result<Value> {
        self.send(Method::POST, path, body.to_string())
    }

    /// Here and below, `path` is under the token's prefix.
    pub(super) fn get(&self, path: &str) -> Result<Value> {
        self.get_from_root(&format!("{}{path}", self.prefix))
    }

    pub(super) fn post(&self, path: &str, body: &Value) -> Result<Value> {
        self.post_to_root(&format!("{}{path}", self.prefix), body)
    }

    pub(super) fn delete(&self, path: &str) -> Result<()> {
        let path = format!("{}{path}", self.prefix);
        self.send(Method::DELETE, &path, String::new()).map(drop)
    }

    fn send(&self, method: Method, path: &str, body: String) -> Result<Value> {
        let deadline = Instant::now() + self.patience;
        loop {
            let reply = self
                .exchange(&method, path, &body, deadline)
                .map_err(|error| transport::explain(&self.address, error))?;
            let header = |name| reply.headers().get(name)?.to_str().ok();
            if let Some(time) = header("date").and_then(unix_time) {
                *self.clock.lock().unwrap_or_else(PoisonError::into_inner) = (time, Instant::now());
            }
            let pause = header("retry-after")
                .filter(|_| reply.status() == 503)
                .map(|it| Duration::from_secs(it.parse().unwrap_or(1).max(1)).min(MAX_PAUSE));
            match pause {
                Some(pause) if Instant::now() + 2 * pause < deadline => std::thread::sleep(pause),
                _ => return self.interpret(&reply),
            }
        }
    }

    fn exchange(
        &self,
        method: &Method,
        path: &str,
        body: &str,
        deadline: Instant,
    ) -> Result<Response<Vec<u8>>, ureq::Error> {
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.address))
            .header("Accept", "application/json");
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        if !body.is_empty() {
            request = request.header("Content-Type", "application/json");
        }
        let request = self
            .agent
            .configure_request(request.body(body)?)
            .timeout_global(Some(deadline.saturating_duration_since(Instant::now())));
        let (head, body) = self.agent.run(request.build())?.into_parts();
        let body = body.into_with_config().limit(MAX_REPLY_BYTES);
        Ok(Response::from_parts(head, body.read_to_vec()?))
    }

    fn interpret(&self, reply: &Response<Vec<u8>>) -> Result<Value> {
        let body = serde_json::from_slice::<Value>(reply.body());
        let (address, status) = (&self.address, reply.status());
        let message = match status.as_u16() {
            204 => return Ok(Value::Null),
            200..300 => return body.map_err(|_| malformed("reply")),
            401 if self.token.is_some() => format!("{address} does not accept this token"),
            401 if address.is_default() => format!(
                "{address} needs a token: use sudo, set CALOR_TOKEN, or name a --token-file"
            ),
            401 => format!("{address} needs a token: set CALOR_TOKEN, or name a --token-file"),
            _ => match message_of(&body.unwrap_or_default()) {
                Some(message) => printable(message),
                None => format!("{address} answered {status}"),
            },
        };
        let status = status.as_u16();
        Err(Failure::Refused { status, message })
    }
}

/// Cloud Analytics and TSDS each have a place for it.
pub(super) fn message_of(error: &Value) -> Option<&str> {
    let message = error["error"]["message"].as_str();
    message.or(error["error_text"].as_str())
}

fn unix_time(date: &str) -> Option<Duration> {
    let time = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(date);
    Some(Duration::from_secs(time.ok()?.as_second().try_into().ok()?))
}
