//! Which proxy the environment names for a host. The rules are curl's.

use std::net::IpAddr;

use super::fault::{Fault, Result};
use super::url::{Origin, Scheme, Url};

pub struct Proxies {
    http: Option<String>,
    https: Option<String>,
    exceptions: String,
}

impl Proxies {
    /// `chosen` overrides the `variable`s, and is empty for no proxy.
    pub fn new(chosen: Option<&str>, variable: impl Fn(&str) -> Option<String>) -> Self {
        if let Some(chosen) = chosen {
            let only = Some(chosen.to_owned()).filter(|it| !it.is_empty());
            return Self {
                http: only.clone(),
                https: only,
                exceptions: String::new(),
            };
        }
        let either = |name: &str| variable(name).or_else(|| variable(&name.to_uppercase()));
        // In a CGI program, HTTP_PROXY is whatever the visitor has sent as a header.
        let http = match variable("REQUEST_METHOD") {
            Some(_) => variable("http_proxy"),
            None => either("http_proxy"),
        };
        Self {
            http: http.or_else(|| either("all_proxy")),
            https: either("https_proxy").or_else(|| either("all_proxy")),
            exceptions: either("no_proxy").unwrap_or_default().to_ascii_lowercase(),
        }
    }

    pub fn to(&self, origin: &Origin) -> Result<Option<Url>> {
        let proxy = match origin.scheme {
            Scheme::Http => &self.http,
            _ => &self.https,
        };
        let mut exceptions = self.exceptions.split([',', ' ']);
        let is_excepted = exceptions.any(|exception| covers(exception, origin));
        let Some(proxy) = proxy.as_ref().filter(|_| !is_excepted) else {
            return Ok(None);
        };
        let url = match proxy.contains("://") {
            true => Url::parse(proxy),
            false => Url::parse(&format!("http://{proxy}")),
        };
        url.map(Some).map_err(|_| {
            Fault::invalid("the proxy's URL is not a valid http:// or https:// one")
                .advising("it is in http_proxy, https_proxy or all_proxy; SOCKS is not supported")
        })
    }
}

/// Whether an item of `no_proxy` names `origin`, a domain above it, or its network.
fn covers(exception: &str, origin: &Origin) -> bool {
    let address = |text: &str| text.trim_matches(['[', ']']).parse::<IpAddr>().ok();
    if exception == "*" || exception == format!("{}:{}", origin.host, origin.port) {
        return true;
    }
    let Some(own) = address(&origin.host) else {
        let domain = exception.trim_start_matches('*').trim_matches('.');
        let above = origin.host.trim_end_matches('.').strip_suffix(domain);
        return !domain.is_empty() && above.is_some_and(|it| it.is_empty() || it.ends_with('.'));
    };
    let (network, prefix_len) = exception.split_once('/').unwrap_or((exception, "128"));
    let common_bits = match (address(network), own) {
        (Some(network), _) if network == own => u32::MAX,
        (Some(IpAddr::V4(a)), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        (Some(IpAddr::V6(a)), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        _ => return false,
    };
    prefix_len.parse().is_ok_and(|len: u32| len <= common_bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy_for(url: &str, variables: &[(&str, &str)]) -> Option<String> {
        let variable = |name: &str| Some(variables.iter().find(|it| it.0 == name)?.1.to_owned());
        let proxy = Proxies::new(None, variable).to(&Url::parse(url).unwrap().origin);
        proxy.unwrap().map(|proxy| proxy.origin.url())
    }

    #[test]
    fn each_scheme_has_its_own_variable() {
        let set = [("HTTPS_PROXY", "a:1"), ("all_proxy", "https://b")];
        assert_eq!(proxy_for("https://h", &set).unwrap(), "http://a:1");
        assert_eq!(proxy_for("http://h", &set).unwrap(), "https://b");
        assert_eq!(proxy_for("http://h", &set[..1]), None);
        let cgi = [("HTTP_PROXY", "a:1"), ("REQUEST_METHOD", "GET")];
        assert_eq!(proxy_for("http://h", &cgi), None);
    }

    #[test]
    fn exceptions_cover_domains_and_networks() {
        let list = "One.test, .two.test,three.test:81,10.0.0.0/8,127.0.0.1,::1";
        let is_direct = |host: &str| {
            let set = [("http_proxy", "p:1"), ("no_proxy", list)];
            proxy_for(&format!("http://{host}"), &set).is_none()
        };
        let direct = "one.test a.one.test two.test three.test:81 10.9.8.7 127.0.0.1:5 [::1]";
        assert!(direct.split(' ').all(is_direct));
        let proxied = "none.test three.test 11.0.0.1 127.0.0.2 [::2]";
        assert!(!proxied.split(' ').any(is_direct));
    }
}
