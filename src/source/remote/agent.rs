//! The connections to one origin: TLS, proxies and names.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ureq::config::Config;
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, DefaultConnector, NextTimeout, Transport,
};

use super::fault::{Fault, Result};
use super::url::{Origin, Scheme, Url};
use crate::pool::lock;

const USER_AGENT: &str = concat!("zivar/", env!("CARGO_PKG_VERSION"));
const IDLE_CONNECTIONS: usize = 32;
/// Long enough for someone to read a screen of the explorer.
const IDLE_TIME: Duration = Duration::from_secs(50);
const ADDRESS_LIFE: Duration = Duration::from_secs(30);

pub struct Agent {
    pub http: ureq::Agent,
    /// For messages: the host, or the proxy before it.
    pub peer: String,
    /// What a proxy that is sent whole requests wants to see in each.
    pub proxy_credentials: Option<String>,
}

impl Agent {
    /// `authorities` is a file of certificates to trust in place of the system's.
    pub fn new(
        origin: &Origin,
        proxy: Option<Url>,
        timeout: Duration,
        authorities: Option<&Path>,
    ) -> Result<Self> {
        let mut config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .user_agent(USER_AGENT)
            .max_idle_connections(IDLE_CONNECTIONS)
            .max_idle_connections_per_host(IDLE_CONNECTIONS)
            .max_idle_age(IDLE_TIME)
            .timeout_resolve(Some(timeout))
            .timeout_connect(Some(timeout))
            .timeout_recv_response(Some(timeout))
            .timeout_per_write(Some(timeout))
            .timeout_per_read(Some(timeout));
        let is_plain = |origin: &Origin| origin.scheme == Scheme::Http;
        let is_all_plain = is_plain(origin) && proxy.iter().all(|it| is_plain(&it.origin));
        if !is_all_plain {
            config = config.tls_config(tls_config(authorities)?);
        }
        let (mut names, mut forwarding) = (Names::default(), Forwarding(None));
        let (mut peer, mut proxy_credentials) = (origin.authority(), None);
        if let Some(proxy) = proxy {
            let invalid = || Fault::invalid("the proxy's URL is not valid");
            peer += &format!(" by the proxy {}", proxy.origin.authority());
            if is_all_plain {
                names.only = Some(proxy.origin.url().parse().map_err(|_| invalid())?);
                (forwarding.0, proxy_credentials) = (Some(origin.url()), proxy.basic_credentials());
            } else {
                let user = proxy.user.map_or(String::new(), |user| user + "@");
                let url = proxy.origin.url().replacen("//", &format!("//{user}"), 1);
                config = config.proxy(Some(ureq::Proxy::new(&url).map_err(|_| invalid())?));
            }
        }
        let connector = DefaultConnector::new().chain(forwarding);
        Ok(Self {
            http: ureq::Agent::with_parts(config.build(), connector, names),
            peer,
            proxy_credentials,
        })
    }
}

fn tls_config(authorities: Option<&Path>) -> Result<TlsConfig> {
    let found = match authorities {
        Some(file) => rustls_native_certs::load_certs_from_paths(Some(file), None),
        None => rustls_native_certs::load_native_certs(),
    };
    if found.certs.is_empty() {
        let why = (found.errors.first()).map_or("none are installed".into(), ToString::to_string);
        let message = format_args!("there are no certificates to trust: {why}");
        return Err(Fault::lasting(ErrorKind::Other, message)
            .advising("SSL_CERT_FILE names a file of them"));
    }
    let certificates = (found.certs.iter()).map(|der| Certificate::from_der(der).to_owned());
    #[allow(
        deprecated,
        reason = "it has no post-quantum key exchange, but the other provider takes minutes to build"
    )]
    let provider = rustls::crypto::ring::default_provider();
    Ok(TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(provider))
        .root_certs(RootCerts::from(certificates))
        .build())
}

/// Remembers addresses for a while. ureq asks before every request, even one for which it has a
/// connection, and that would be another round trip each time.
#[derive(Debug, Default)]
struct Names {
    /// The proxy that stands in for every host.
    only: Option<Uri>,
    known: Mutex<HashMap<String, (Instant, Vec<SocketAddr>)>>,
}

impl Resolver for Names {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> std::result::Result<ResolvedSocketAddrs, ureq::Error> {
        let uri = self.only.as_ref().unwrap_or(uri);
        let name = uri.authority().map(ToString::to_string).unwrap_or_default();
        if let Some((since, known)) = lock(&self.known).get(&name)
            && since.elapsed() < ADDRESS_LIFE
        {
            let mut addresses = self.empty();
            known.iter().for_each(|&address| addresses.push(address));
            return Ok(addresses);
        }
        let addresses = match DefaultResolver::default().resolve(uri, config, timeout) {
            Err(ureq::Error::Io(_)) => Err(ureq::Error::HostNotFound),
            found => found,
        }?;
        lock(&self.known).insert(name, (Instant::now(), addresses.to_vec()));
        Ok(addresses)
    }
}

/// Puts an origin into each request line, which is how a proxy is asked for a plain `http` URL.
/// ureq would ask for a tunnel, and most proxies open those only to port 443.
#[derive(Debug)]
struct Forwarding(Option<String>);

#[derive(Debug)]
struct Forwarded {
    origin: Option<String>,
    socket: Box<dyn Transport>,
}

impl Connector<Box<dyn Transport>> for Forwarding {
    type Out = Forwarded;

    fn connect(
        &self,
        _: &ConnectionDetails,
        socket: Option<Box<dyn Transport>>,
    ) -> std::result::Result<Option<Forwarded>, ureq::Error> {
        let origin = self.0.clone();
        Ok(socket.map(|socket| Forwarded { origin, socket }))
    }
}

impl Transport for Forwarded {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.socket.buffers()
    }

    fn transmit_output(
        &mut self,
        mut amount: usize,
        timeout: NextTimeout,
    ) -> std::result::Result<(), ureq::Error> {
        const METHOD: &[u8] = b"GET ";
        let output = self.socket.buffers().output();
        if let Some(origin) = &self.origin
            && let Some(rest) = output[..amount].strip_prefix(METHOD)
            && amount + origin.len() <= output.len()
        {
            let request = [METHOD, origin.as_bytes(), rest].concat();
            amount = request.len();
            output[..amount].copy_from_slice(&request);
        }
        self.socket.transmit_output(amount, timeout)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> std::result::Result<bool, ureq::Error> {
        self.socket.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        self.socket.is_open()
    }

    fn is_tls(&self) -> bool {
        self.socket.is_tls()
    }
}
