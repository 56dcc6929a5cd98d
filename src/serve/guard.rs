//! Which requests are heard: those of our own page, of a modest size, that arrive in time.

use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{HOST, ORIGIN};
use hyper::{Request, StatusCode};
use itertools::Itertools;
use std::time::Duration;

const BODY_BYTES: usize = 512 << 10;

pub struct Refusal(pub StatusCode, pub String);

impl Refusal {
    pub fn new(status: StatusCode, why: impl Into<String>) -> Refusal {
        Refusal(status, why.into())
    }
}

fn is_own(host: &str, port: u16) -> bool {
    let (name, named_port) = host.split_once(':').unwrap_or((host, "80"));
    (name == "127.0.0.1" || name.eq_ignore_ascii_case("localhost"))
        && named_port == port.to_string()
}

/// Another site can point a name of its own at 127.0.0.1, which shows in `Host`, or have its page
/// send a request here, which shows in `Origin`.
pub fn require_own(request: &Request<Incoming>, port: u16) -> Result<(), Refusal> {
    let all =
        |name| request.headers().get_all(name).iter().map(|value| value.to_str().unwrap_or(""));
    let foreign = |what| {
        let why = format!("the request's {what} is not 127.0.0.1:{port} or localhost:{port}");
        Err(Refusal::new(StatusCode::FORBIDDEN, why))
    };
    let has_own_host = all(HOST).exactly_one().is_ok_and(|host| is_own(host, port));
    if !has_own_host || request.uri().authority().is_some_and(|host| !is_own(host.as_str(), port)) {
        return foreign("Host");
    }
    if !all(ORIGIN)
        .all(|origin| origin.strip_prefix("http://").is_some_and(|host| is_own(host, port)))
    {
        return foreign("Origin");
    }
    Ok(())
}

pub async fn body(request: Request<Incoming>, timeout: Duration) -> Result<Bytes, Refusal> {
    let too_large = || {
        let why = format!("the test and the model are past the limit of {} KB", BODY_BYTES >> 10);
        Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, why)
    };
    if request.body().size_hint().lower() > BODY_BYTES as u64 {
        return Err(too_large());
    }
    let reading = Limited::new(request.into_body(), BODY_BYTES).collect();
    match tokio::time::timeout(timeout, reading).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(cause)) if cause.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(cause)) => Err(Refusal::new(StatusCode::BAD_REQUEST, cause.to_string())),
        Err(_) => {
            Err(Refusal::new(StatusCode::REQUEST_TIMEOUT, "the request did not arrive in time"))
        }
    }
}
