//! From a request to its answer.

use std::sync::Arc;

use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};

use crate::cache::Cache;
use crate::{Address, Metric, SCRIPT, Site};

const HTML: &str = "text/html; charset=utf-8";
const JSON: &str = "application/json";
const METRICS: &str = "text/plain; version=0.0.4; charset=utf-8";
const JAVASCRIPT: &str = "text/javascript; charset=utf-8";
const TEXT: &str = "text/plain; charset=utf-8";

const FOREIGN_HOST: &str = "This server listens on loopback, and answers only to localhost or a \
    loopback address. A proxy must send such a Host header.\n";

type Answer = Response<Full<Bytes>>;

pub(crate) struct Routes {
    site: Arc<dyn Site>,
    /// Set if it listens on loopback. Opened wider, it may be called by any name.
    local: Option<Address>,
    page: Cache,
    status: Cache,
    metrics: Cache,
}

impl Routes {
    pub(crate) fn new(site: Arc<dyn Site>, local: Option<Address>) -> Self {
        Self {
            site,
            local,
            page: Cache::default(),
            status: Cache::default(),
            metrics: Cache::default(),
        }
    }

    /// No request's body is ever read.
    pub(crate) async fn answer(&self, request: Request<Incoming>) -> Answer {
        if self.is_foreign(&request) {
            return refusal(StatusCode::FORBIDDEN, FOREIGN_HOST);
        }
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            let mut answer = refusal(StatusCode::METHOD_NOT_ALLOWED, "This server only reads.\n");
            let allowed = HeaderValue::from_static("GET, HEAD");
            answer.headers_mut().insert(header::ALLOW, allowed);
            return answer;
        }
        let site = self.site.clone();
        let (kind, made) = match request.uri().path().strip_prefix('/') {
            Some("") => (HTML, self.page.get(move || Some(site.page())).await),
            Some("status") => (JSON, self.status.get(move || site.status()).await),
            Some("metrics") => {
                let lines = move || Some(site.metrics().iter().map(Metric::to_string).collect());
                (METRICS, self.metrics.get(lines).await)
            }
            Some(SCRIPT) => return success(JAVASCRIPT, include_str!("live.js").into()),
            _ => return refusal(StatusCode::NOT_FOUND, "Try /, /status or /metrics.\n"),
        };
        match made {
            Ok(Some(body)) => success(kind, body),
            Ok(None) => refusal(StatusCode::SERVICE_UNAVAILABLE, "It has not begun yet.\n"),
            Err(_) => refusal(
                StatusCode::INTERNAL_SERVER_ERROR,
                "That could not be made.\n",
            ),
        }
    }

    /// A request with no host at all is not a browser's, and is let in.
    fn is_foreign(&self, request: &Request<Incoming>) -> bool {
        let Some(address) = &self.local else {
            return false;
        };
        let headers = request.headers().get_all(header::HOST).iter();
        let in_headers = headers.map(|host| host.to_str().unwrap_or(""));
        let in_target = request.uri().authority().map(|host| host.as_str());
        !in_headers
            .chain(in_target)
            .all(|host| address.is_local(host))
    }
}

fn success(kind: &'static str, body: Bytes) -> Answer {
    let mut answer = Response::new(Full::new(body));
    for (name, value) in [
        (header::CONTENT_TYPE, kind),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        let value = HeaderValue::from_static(value);
        answer.headers_mut().insert(name, value);
    }
    answer
}

fn refusal(code: StatusCode, reason: &'static str) -> Answer {
    let mut answer = success(TEXT, reason.into());
    *answer.status_mut() = code;
    answer
}
