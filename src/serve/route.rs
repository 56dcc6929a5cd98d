//! From a request to its response.

use super::guard::{self, Refusal};
use super::question::Question;
use super::worker::Workers;
use crate::queries::problem::{Budget, Options};
use crate::report::html::live;
use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};
use serde_json::Value as Json;
use std::time::Duration;

/// Each test of `litmus/`, by its path there.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));
const FIRST_EXAMPLE: &str = "aarch64/MP+rel+acq";

/// Work heeds its time-out, but may first wait its turn, and a late repair is still checked.
const GRACE: Duration = Duration::from_secs(10);

pub struct Site {
    port: u16,
    timeout: Duration,
    page: Bytes,
    policy: HeaderValue,
    workers: Workers,
}

impl Site {
    pub fn new(port: u16, timeout: Duration) -> Site {
        Site {
            port,
            timeout,
            page: live::page(EXAMPLES, FIRST_EXAMPLE).into(),
            policy: live::policy().parse().expect("the policy is ASCII"),
            workers: Workers::new(),
        }
    }

    pub async fn respond(&self, request: Request<Incoming>) -> Response<Full<Bytes>> {
        let (status, kind, body) = match self.content(request).await {
            Ok((kind, body)) => (StatusCode::OK, kind, body),
            Err(Refusal(status, why)) => (status, "text/plain; charset=utf-8", (why + "\n").into()),
        };
        let mut response = Response::new(Full::new(body));
        *response.status_mut() = status;
        response.headers_mut().extend([
            (header::CONTENT_TYPE, HeaderValue::from_static(kind)),
            (header::CONTENT_SECURITY_POLICY, self.policy.clone()),
            (header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
            (header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
        ]);
        response
    }

    async fn content(&self, request: Request<Incoming>) -> Result<(&'static str, Bytes), Refusal> {
        guard::require_own(&request, self.port)?;
        let query: fn(&Question, Budget) -> Json = match (request.method(), request.uri().path()) {
            (&Method::GET | &Method::HEAD, "/") => {
                return Ok(("text/html; charset=utf-8", self.page.clone()));
            }
            (&Method::POST, "/explain") => Question::explain,
            (&Method::POST, "/states") => Question::states,
            (&Method::POST, "/repair") => Question::repair,
            _ => return Err(Refusal::new(StatusCode::NOT_FOUND, "there is no such page")),
        };
        let body = guard::body(request, self.timeout).await?;
        let question =
            Question::read(&body).map_err(|why| Refusal::new(StatusCode::BAD_REQUEST, why))?;
        let options =
            Options { raise_unroll: true, timeout: Some(self.timeout), ..Options::default() };
        let work = move || query(&question, options.start()).to_string();
        let answer = self.workers.run(self.timeout * 2 + GRACE, work).await?;
        Ok(("application/json", answer.into()))
    }
}
