//! One request for the object, through its redirects, and how often to try again.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io::{ErrorKind, Read};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use ureq::BodyReader;
use ureq::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::agent::Agent;
use super::fault::{Fault, Result};
use super::options::variable;
use super::proxy::Proxies;
use super::s3::{self, Location};
use super::url::{Origin, Scheme, Url, split_scheme};
use super::{RemoteOptions, Traffic};
use crate::pool::lock;

/// How long a silent server can delay noticing that the job was cancelled.
pub const PATIENCE: Duration = Duration::from_millis(50);
const MAX_REDIRECTS: usize = 10;
/// Each wait is three times the last, less up to half at random.
const FIRST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(15);
/// How much of an error's body is read, to learn more and to keep the connection.
const MAX_EXPLANATION_LEN: u64 = 16 << 10;

/// Names in lower case, with their values.
pub type Headers = Vec<(String, String)>;

/// All that the URL, the options and the environment say of the way to the object.
pub struct Route {
    pub options: RemoteOptions,
    target: Target,
    proxies: Proxies,
}

enum Target {
    Web(Url),
    S3(Location),
}

impl Route {
    pub fn new(url: &str, options: &RemoteOptions) -> Result<Self> {
        let mut options = options.clone();
        for (name, value) in &mut options.headers {
            if HeaderName::try_from(&*name).is_err() || HeaderValue::try_from(&*value).is_err() {
                return Err(Fault::invalid("a header's name or value is not valid"));
            }
            name.make_ascii_lowercase();
            let is_ours = ["host", "range", "accept-encoding"].contains(&name.as_str());
            if is_ours || name.starts_with("if-") {
                let message = format_args!("the header {name} is zivar's own to set");
                return Err(Fault::invalid(message));
            }
        }
        let target = match split_scheme(url) {
            Some((Scheme::S3, rest)) => Target::S3(Location::new(rest, &options.s3, &variable)?),
            _ => Target::Web(Url::parse(url)?),
        };
        Ok(Self {
            proxies: Proxies::new(options.proxy.as_deref(), variable),
            options,
            target,
        })
    }
}

pub struct Client {
    pub route: Arc<Route>,
    agents: Mutex<HashMap<Origin, Arc<Agent>>>,
    /// Where redirects have led, which later requests go straight to.
    shortcut: Mutex<Option<Url>>,
    /// Where S3 has said that the bucket is.
    region: Mutex<Option<String>>,
    has_been_answered: AtomicBool,
    /// Whether a request has run out of tries since bytes last came. Others then get just one.
    is_down: AtomicBool,
    is_closed: AtomicBool,
    requests: AtomicU64,
    bytes: AtomicU64,
    pending: AtomicU64,
}

/// An answer whose body is still to be read.
pub struct Reply<'c> {
    pub status: StatusCode,
    headers: HeaderMap,
    body: BodyReader<'static>,
    agent: Arc<Agent>,
    pending: Pending<'c>,
}

/// Counts a request as pending for as long as it lives.
struct Pending<'c>(&'c Client);

impl Drop for Pending<'_> {
    fn drop(&mut self) {
        self.0.pending.fetch_sub(1, Relaxed);
    }
}

impl Reply<'_> {
    pub fn header(&self, name: &str) -> Option<String> {
        let value = String::from_utf8_lossy(self.headers.get(name)?.as_bytes());
        Some(value.trim().to_owned()).filter(|value| !value.is_empty())
    }

    /// The length of the body, if it is known beforehand.
    pub fn body_len(&self) -> Option<u64> {
        let stated = self.header("content-length")?.parse().ok();
        stated.filter(|_| self.header("transfer-encoding").is_none())
    }

    /// Reads some of the object's bytes.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let client = self.pending.0;
        client.check_wanted()?;
        let read = self.body.read(buffer);
        let len = read.map_err(|error| client.fault(error.into(), &self.agent))?;
        client.bytes.fetch_add(len as u64, Relaxed);
        client.is_down.store(false, Relaxed);
        Ok(len)
    }

    fn explanation(&mut self) -> String {
        let mut bytes = Vec::new();
        // What came before an error is as good as it gets.
        let _ = (self.body.by_ref().take(MAX_EXPLANATION_LEN)).read_to_end(&mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    }

    fn retry_after(&self) -> Option<Duration> {
        let value = self.header("retry-after")?;
        let until = || httpdate::parse_http_date(&value).ok();
        (value.parse().ok().map(Duration::from_secs))
            .or_else(|| until()?.duration_since(SystemTime::now()).ok())
    }
}

impl Client {
    pub fn new(route: Arc<Route>) -> Self {
        Self {
            route,
            agents: Mutex::default(),
            shortcut: Mutex::default(),
            region: Mutex::default(),
            has_been_answered: false.into(),
            is_down: false.into(),
            is_closed: false.into(),
            requests: 0.into(),
            bytes: 0.into(),
            pending: 0.into(),
        }
    }

    pub fn traffic(&self) -> Traffic {
        Traffic {
            requests: self.requests.load(Relaxed),
            bytes: self.bytes.load(Relaxed),
            pending: self.pending.load(Relaxed),
        }
    }

    /// Breaks off all requests, and refuses further ones.
    pub fn close(&self) {
        self.is_closed.store(true, Relaxed);
        for agent in lock(&self.agents).values() {
            agent.http.clone().shutdown();
        }
    }

    pub fn check_wanted(&self) -> Result<()> {
        match self.is_closed.load(Relaxed) || self.route.options.progress.is_cancelled() {
            true => Err(Fault::cancelled()),
            false => Ok(()),
        }
    }

    /// Runs `job` on a thread of its own, so that this one can stop waiting for it.
    pub fn unless_cancelled<T: Send + 'static>(
        self: &Arc<Self>,
        job: fn(&Self) -> Result<T>,
    ) -> Result<T> {
        let ((sender, outcome), client) = (mpsc::channel(), self.clone());
        let spawned = thread::Builder::new().spawn(move || drop(sender.send(job(&client))));
        if spawned.is_err() {
            return job(self);
        }
        loop {
            match outcome.recv_timeout(PATIENCE) {
                Ok(result) => return result,
                Err(mpsc::RecvTimeoutError::Disconnected) => return Err(Fault::broke_off()),
                Err(_) => self.check_wanted().inspect_err(|_| self.close())?,
            }
        }
    }

    /// Calls `attempt` until it succeeds, fails for good, or has failed too often in a row. It sets
    /// its argument if it got further than before, which starts the count anew.
    pub fn persist<T>(&self, mut attempt: impl FnMut(&mut bool) -> Result<T>) -> Result<T> {
        let mut failures = 0;
        loop {
            let mut has_advanced = false;
            let mut fault = match attempt(&mut has_advanced) {
                Ok(value) => return Ok(value),
                Err(fault) => fault,
            };
            failures = if has_advanced { 1 } else { failures + 1 };
            let is_mistyped = fault.is_unreachable() && !self.has_been_answered.load(Relaxed);
            if !fault.is_transient || is_mistyped {
                return Err(fault);
            }
            if failures > self.route.options.retries || self.is_down.load(Relaxed) {
                self.is_down.store(true, Relaxed);
                if failures > 1 {
                    fault.message += &format!(", in the last of {failures} tries");
                }
                return Err(fault);
            }
            let longest = (FIRST_WAIT * 3u32.pow((failures - 1).min(8))).min(LONGEST_WAIT);
            let chance = (RandomState::new().hash_one(failures) % 1000) as u32;
            let wait = longest - longest / 2000 * chance;
            self.sleep(wait.max(fault.retry_after.unwrap_or_default().min(LONGEST_WAIT)))?;
        }
    }

    fn sleep(&self, duration: Duration) -> Result<()> {
        let end = Instant::now() + duration;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            self.check_wanted()?;
            thread::sleep(left.min(PATIENCE));
        }
        Ok(())
    }

    /// Asks for the object once. The status is 200, 203, 206, 412 or 416: any other is a fault.
    pub fn get(&self, headers: &Headers) -> Result<Reply<'_>> {
        let Some(shortcut) = lock(&self.shortcut).clone() else {
            return self.follow(self.home()?, headers);
        };
        self.follow(shortcut, headers).or_else(|fault| {
            // The signed link that a redirect gave may have expired, or that mirror may be down.
            *lock(&self.shortcut) = None;
            match fault.is_transient {
                true => Err(fault),
                false => self.follow(self.home()?, headers),
            }
        })
    }

    fn home(&self) -> Result<Url> {
        match &self.route.target {
            Target::Web(url) => Ok(url.clone()),
            Target::S3(location) => location.url(lock(&self.region).as_deref()),
        }
    }

    fn follow(&self, mut url: Url, headers: &Headers) -> Result<Reply<'_>> {
        for _ in 0..=MAX_REDIRECTS {
            let (home, region) = (self.home()?, lock(&self.region).clone());
            let mut reply = self.send(&url, &home, region.as_deref(), headers.clone())?;
            let status = reply.status.as_u16();
            if matches!(status, 200 | 203 | 206 | 412 | 416) {
                *lock(&self.shortcut) = Some(url).filter(|url| *url != home);
                return Ok(reply);
            }
            let body = reply.explanation();
            if let Target::S3(location) = &self.route.target
                && matches!(status, 301 | 307 | 400)
                && let Some(right) = s3::region_in(reply.header("x-amz-bucket-region"), &body)
                && right != region.as_deref().unwrap_or(location.region())
            {
                *lock(&self.region) = Some(right);
                url = self.home()?;
            } else if matches!(status, 301 | 302 | 303 | 307 | 308)
                && let Some(location) = reply.header("location")
            {
                url = redirected(&url, &location)?;
            } else {
                return Err(self.refusal(&reply, &body));
            }
        }
        let message = format_args!("the server redirects more than {MAX_REDIRECTS} times");
        Err(Fault::lasting(ErrorKind::Other, message))
    }

    fn refusal(&self, reply: &Reply, body: &str) -> Fault {
        let mut fault = Fault::of_status(reply.status, s3::error_in(body));
        fault.retry_after = reply.retry_after();
        // S3 says so with status 400.
        fault.is_transient |= body.contains("<Code>RequestTimeout</Code>");
        match &self.route.target {
            Target::S3(location) if fault.kind == ErrorKind::PermissionDenied => {
                location.advice().into_iter().fold(fault, Fault::advising)
            }
            _ => fault,
        }
    }

    /// Only the origin of `home` is sent the user's credentials.
    fn send(
        &self,
        url: &Url,
        home: &Url,
        region: Option<&str>,
        mut headers: Headers,
    ) -> Result<Reply<'_>> {
        self.check_wanted()?;
        let (agent, is_home) = (self.agent(&url.origin)?, url.origin == home.origin);
        headers.push(("host".into(), url.origin.authority()));
        if is_home {
            headers.extend_from_slice(&self.route.options.headers);
        }
        if let Target::S3(location) = &self.route.target
            && is_home
        {
            location.sign(url, region, &mut headers);
        }
        let credentials =
            (url.basic_credentials()).or_else(|| home.basic_credentials().filter(|_| is_home));
        if !headers.iter().any(|(name, _)| name == "authorization") {
            headers.extend(credentials.map(|value| ("authorization".into(), value)));
        }
        let for_proxy = agent.proxy_credentials.clone();
        headers.extend(for_proxy.map(|value| ("proxy-authorization".into(), value)));
        headers.push(("accept-encoding".into(), "identity".into()));
        let request = agent.http.get(url.origin.url() + &url.target);
        let request = (headers.iter()).fold(request, |it, (name, value)| it.header(name, value));

        self.requests.fetch_add(1, Relaxed);
        self.pending.fetch_add(1, Relaxed);
        let pending = Pending(self);
        let response = request.call().map_err(|error| self.fault(error, &agent))?;
        self.has_been_answered.store(true, Relaxed);
        let (head, body) = response.into_parts();
        Ok(Reply {
            status: head.status,
            headers: head.headers,
            body: body.into_reader(),
            agent,
            pending,
        })
    }

    fn agent(&self, origin: &Origin) -> Result<Arc<Agent>> {
        let (route, mut agents) = (&self.route, lock(&self.agents));
        if let Some(agent) = agents.get(origin) {
            return Ok(agent.clone());
        }
        let authorities = match &route.target {
            Target::S3(location) => location.authorities(),
            Target::Web(_) => None,
        };
        let proxy = route.proxies.to(origin)?;
        let agent = Agent::new(origin, proxy, route.options.timeout, authorities).map(Arc::new)?;
        agents.insert(origin.clone(), agent.clone());
        Ok(agent)
    }

    fn fault(&self, error: ureq::Error, agent: &Agent) -> Fault {
        Fault::of_transport(error, &agent.peer, self.route.options.timeout)
    }
}

fn redirected(from: &Url, location: &str) -> Result<Url> {
    let refused = |to| {
        Fault::lasting(
            ErrorKind::Other,
            format_args!("the server redirects to {to}"),
        )
    };
    let next = from.join(location);
    let next = next.map_err(|_| refused("what is no valid http:// or https:// URL"))?;
    if (from.origin.scheme, next.origin.scheme) == (Scheme::Https, Scheme::Http) {
        return Err(refused("plain http://, which is not safe to follow"));
    }
    Ok(next)
}
