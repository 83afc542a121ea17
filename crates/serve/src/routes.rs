//! From a request to its answer.
//!
//! A change needs the token in a header. No cookie stands for it and no other origin is ever allowed, so another web
//! site cannot make a browser send one.

use std::sync::Arc;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Response, StatusCode};
use percent_encoding::percent_decode_str;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use crate::cache::Cache;
use crate::{Address, Reply, Request, SCRIPT, Site, Token, metric};

const HTML: &str = "text/html; charset=utf-8";
const JSON: &str = "application/json";
const METRICS: &str = "text/plain; version=0.0.4; charset=utf-8";
const JAVASCRIPT: &str = "text/javascript; charset=utf-8";

/// A proxy that has a log-in of its own needs `Authorization` for that, so a page sends the token in this.
const TOKEN_HEADER: &str = "x-meterwatch-token";
const LARGEST_BODY: usize = 64 << 10;
/// A crowd of readers must leave the program its core, and one long download must not stop the rest.
const MOST_READERS: usize = 2;

const FOREIGN_HOST: &str = "This server listens on loopback, and answers only to localhost or a \
    loopback address. A proxy must send such a Host header.";
const NO_TOKEN: &str = "This needs the token, as `Authorization: Bearer TOKEN`.";
const FAILURE: &str = "That could not be made.";

type Answer = Response<Full<Bytes>>;

pub(crate) struct Routes {
    site: Arc<dyn Site>,
    /// Set if it listens on loopback. Opened wider, it may be called by any name.
    local: Option<Address>,
    token: Option<Token>,
    readers: Arc<Semaphore>,
    page: Cache,
    status: Cache,
    metrics: Cache,
}

impl Routes {
    pub(crate) fn new(site: Arc<dyn Site>, local: Option<Address>, token: Option<Token>) -> Self {
        Self {
            site,
            local,
            token,
            readers: Semaphore::new(MOST_READERS).into(),
            page: Cache::default(),
            status: Cache::default(),
            metrics: Cache::default(),
        }
    }

    pub(crate) async fn answer(&self, request: hyper::Request<Incoming>) -> Answer {
        let (head, body) = request.into_parts();
        let mut answer = self.route(&head, body).await;
        let mut add = |name, value| {
            answer
                .headers_mut()
                .insert(name, HeaderValue::from_static(value))
        };
        add(header::CACHE_CONTROL, "no-store");
        add(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
        if self.token.is_some() {
            // Another site could else lay its own buttons over the page's.
            add(header::CONTENT_SECURITY_POLICY, "frame-ancestors 'self'");
        }
        answer
    }

    async fn route(&self, head: &Parts, body: Incoming) -> Answer {
        if self.is_foreign(head) {
            return refusal(403, FOREIGN_HOST);
        }
        let is_reading = matches!(head.method, Method::GET | Method::HEAD);
        let path = head.uri.path();
        if is_reading && self.local.is_none() && self.token.is_some() && !self.has_token(head) {
            let page = self.site.locked_page().filter(|_| path == "/");
            return page.map_or_else(
                || refusal(401, NO_TOKEN),
                |page| answer(401, HTML, page.into()),
            );
        }
        if let Some(rest) = path.strip_prefix("/api/") {
            return if is_reading {
                self.read(head, rest).await
            } else {
                self.change(head, rest, body).await
            };
        }
        if !is_reading {
            let mut answer = refusal(405, "This can only be read.");
            answer
                .headers_mut()
                .insert(header::ALLOW, HeaderValue::from_static("GET, HEAD"));
            return answer;
        }
        let site = self.site.clone();
        let (kind, made) = match path.strip_prefix('/') {
            Some("") => (HTML, self.page.get(move || Some(site.page())).await),
            Some("status") => (JSON, self.status.get(move || site.status()).await),
            Some("metrics") => (
                METRICS,
                self.metrics
                    .get(move || Some(metric::lines(&site.metrics())))
                    .await,
            ),
            Some(SCRIPT) => return answer(200, JAVASCRIPT, include_str!("live.js").into()),
            _ => return refusal(404, "Try /, /status or /metrics."),
        };
        match made {
            Ok(Some(body)) => answer(200, kind, body),
            Ok(None) => refusal(503, "It has not begun yet."),
            Err(_) => refusal(500, FAILURE),
        }
    }

    async fn read(&self, head: &Parts, path: &str) -> Answer {
        let turn = self.readers.clone().acquire_owned().await;
        self.call(request("GET", head, path, Vec::new()), turn)
            .await
    }

    async fn change(&self, head: &Parts, path: &str, body: Incoming) -> Answer {
        // Closing with the body unread would reset the connection, and the client might never see why.
        let body = Limited::new(body, LARGEST_BODY).collect().await;
        let site = head.headers.get("sec-fetch-site");
        if self.token.is_none() {
            refusal(403, "This server only reads, since it was given no token.")
        } else if !self.has_token(head) {
            refusal(401, NO_TOKEN)
        } else if site.is_some_and(|site| site != "same-origin" && site != "none") {
            refusal(403, "Another web site may change nothing here.")
        } else if let Ok(body) = body {
            self.call(
                request(head.method.as_str(), head, path, body.to_bytes().into()),
                (),
            )
            .await
        } else {
            refusal(413, "The body must be whole, and of at most 64 kB.")
        }
    }

    /// The turn goes with the work, so a client that hangs up cannot free it early.
    async fn call(&self, request: Request, turn: impl Send + 'static) -> Answer {
        let site = self.site.clone();
        let work = move || {
            let _turn = turn;
            site.api(&request)
        };
        match spawn_blocking(work).await {
            Ok(reply) => answer(reply.code, reply.kind, reply.body.into()),
            Err(_) => refusal(500, FAILURE),
        }
    }

    fn has_token(&self, head: &Parts) -> bool {
        let text = |name: &str| head.headers.get(name)?.to_str().ok();
        let scheme = text("authorization").and_then(|value| value.split_once(' '));
        let bearer = scheme.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let mut given = bearer
            .map(|(_, token)| token)
            .into_iter()
            .chain(text(TOKEN_HEADER));
        self.token
            .as_ref()
            .is_some_and(|token| given.any(|given| token.is(given.trim())))
    }

    /// A request with no host at all is not a browser's, and is let in.
    fn is_foreign(&self, head: &Parts) -> bool {
        let Some(address) = &self.local else {
            return false;
        };
        let headers = head.headers.get_all(header::HOST).iter();
        let in_headers = headers.map(|host| host.to_str().unwrap_or(""));
        let in_target = head.uri.authority().map(|host| host.as_str());
        !in_headers
            .chain(in_target)
            .all(|host| address.is_local(host))
    }
}

fn request(method: &str, head: &Parts, path: &str, body: Vec<u8>) -> Request {
    let query = head.uri.query().unwrap_or_default();
    Request {
        method: method.into(),
        path: percent_decode_str(path).decode_utf8_lossy().into(),
        query: form_urlencoded::parse(query.as_bytes())
            .into_owned()
            .collect(),
        body,
    }
}

fn answer(code: u16, kind: &'static str, body: Bytes) -> Answer {
    let mut answer = Response::new(Full::new(body));
    *answer.status_mut() = StatusCode::from_u16(code).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let headers = answer.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
    if code == StatusCode::UNAUTHORIZED {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    answer
}

fn refusal(code: u16, reason: &str) -> Answer {
    let reply = Reply::refusal(code, reason);
    answer(reply.code, reply.kind, reply.body.into())
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::net::TcpStream;

    use super::*;
    use crate::{Metric, connections};

    struct Vault;

    impl Site for Vault {
        fn page(&self) -> String {
            "treasure".into()
        }

        fn status(&self) -> Option<String> {
            Some(self.page())
        }

        fn metrics(&self) -> Vec<Metric> {
            vec![Metric::gauge("treasure", "", 1.0)]
        }

        fn api(&self, _: &Request) -> Reply {
            Reply::json(self.page())
        }

        fn locked_page(&self) -> Option<String> {
            Some("keyhole".into())
        }
    }

    /// The routes are those of a server that is open to the network, though it listens on loopback.
    #[test]
    fn off_the_loopback_address_even_reading_needs_the_token() {
        let token = Token::random().unwrap();
        let routes = Routes::new(Arc::new(Vault), None, Some(token.clone()));
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let listener = runtime
            .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let address = listener.local_addr().unwrap();
        runtime.spawn(connections::accept(listener, routes.into()));
        let client = runtime.spawn_blocking(move || {
            for path in ["/", "/status", "/metrics", "/api/incidents"] {
                for (given, code) in [("", "401"), ("guess", "401"), (token.reveal(), "200")] {
                    let mut client = TcpStream::connect(address).unwrap();
                    write!(client, "GET {path} HTTP/1.1\r\nHost: grid.invalid\r\nAuthorization: Bearer {given}\r\n\r\n").unwrap();
                    let answer = std::io::read_to_string(client).unwrap();
                    assert_eq!((&answer[9..12], answer.contains("treasure")), (code, code == "200"), "{answer}");
                    assert_eq!(answer.contains("keyhole"), path == "/" && code == "401");
                }
            }
        });
        runtime.block_on(client).unwrap();
    }
}
