//! Why a request failed, in words that hold no secret, and whether to try again.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::time::Duration;

use ureq::http::StatusCode;

use crate::source::failure::Unavailable;
use crate::text::{escape, escape_path};

pub type Result<T> = std::result::Result<T, Fault>;

#[derive(Clone, Debug)]
pub struct Fault {
    /// Never one that readers give a meaning to, such as the end of a file or a closed pipe.
    pub kind: ErrorKind,
    pub message: String,
    pub is_transient: bool,
    /// How long the server asks to be left alone.
    pub retry_after: Option<Duration>,
}

impl Fault {
    pub fn lasting(kind: ErrorKind, message: impl Display) -> Self {
        Self {
            kind,
            // Parts of it are the server's words.
            message: escape(message.to_string().as_bytes()).into_owned(),
            is_transient: false,
            retry_after: None,
        }
    }

    fn transient(kind: ErrorKind, message: impl Display) -> Self {
        Self {
            is_transient: true,
            ..Self::lasting(kind, message)
        }
    }

    /// A mistake in the URL, the options or the environment.
    pub fn invalid(message: impl Display) -> Self {
        Self::lasting(ErrorKind::InvalidInput, message)
    }

    /// An answer that breaks HTTP's rules.
    pub fn malformed(what: impl Display) -> Self {
        let message = format_args!("the server's answer cannot be trusted: {what}");
        Self::transient(ErrorKind::Other, message)
    }

    pub fn changed() -> Self {
        let message = "it has changed on the server since it was opened";
        Self::lasting(ErrorKind::StaleNetworkFileHandle, message)
    }

    pub fn cancelled() -> Self {
        Self::lasting(ErrorKind::Other, "cancelled")
    }

    pub fn broke_off() -> Self {
        let message = "the connection closed before the answer was complete";
        Self::transient(ErrorKind::ConnectionAborted, message)
    }

    pub fn of_temporary_file(error: io::Error) -> Self {
        let folder = std::env::temp_dir();
        let message = format!(
            "the server does not serve ranges, and the download cannot be kept in {}: {error}",
            escape_path(&folder)
        );
        Self::lasting(ErrorKind::Other, message).advising("TMPDIR chooses another folder")
    }

    /// `detail` is what the server says beside its status.
    pub fn of_status(status: StatusCode, detail: Option<String>) -> Self {
        let (number, reason) = (status.as_u16(), status.canonical_reason().unwrap_or(""));
        let mut message = format!("the server answers {number} {reason}");
        message.truncate(message.trim_end().len());
        message.extend(detail.map(|detail| format!(" ({detail})")));
        match number {
            401 | 403 | 407 => Self::lasting(ErrorKind::PermissionDenied, message),
            404 | 410 => Self::lasting(ErrorKind::NotFound, message),
            501 | 505 | 511 => Self::lasting(ErrorKind::Other, message),
            408 | 425 | 429 | 500.. => Self::transient(ErrorKind::Other, message),
            _ => Self::lasting(ErrorKind::Other, message),
        }
    }

    /// `peer` names the machine that was being spoken to.
    pub fn of_transport(error: ureq::Error, peer: &str, timeout: Duration) -> Self {
        use ureq::Error;
        let no_tls = |error: &dyn Display| {
            let message = format_args!("no secure connection to {peer}: {error}");
            Self::lasting(ErrorKind::Other, message)
        };
        let of_tls = |error: &rustls::Error| match error {
            rustls::Error::InvalidCertificate(rustls::CertificateError::UnknownIssuer) => {
                no_tls(&"its certificate is not signed by a trusted authority")
                    .advising("SSL_CERT_FILE names a file of certificates to trust")
            }
            other => no_tls(other),
        };
        match error {
            Error::Timeout(_) => Self::transient(
                ErrorKind::TimedOut,
                format_args!("timed out: {peer} was silent for {timeout:?}"),
            ),
            Error::HostNotFound => Self::transient(
                ErrorKind::HostUnreachable,
                format_args!("cannot find the address of {peer}"),
            ),
            Error::Rustls(error) => of_tls(&error),
            Error::Io(error) => match error.get_ref().and_then(|it| it.downcast_ref()) {
                Some(error) => of_tls(error),
                None => Self::of_socket(&error, peer),
            },
            Error::Tls(error) => no_tls(&error),
            Error::ConnectProxyFailed(why) => Self::lasting(
                ErrorKind::Other,
                format_args!("{peer} opens no tunnel: {why}"),
            ),
            // Its message would quote the URL.
            Error::BadUri(_) | Error::Http(_) => Self::invalid("it is not a valid URL"),
            other => Self::malformed(other),
        }
    }

    fn of_socket(error: &io::Error, peer: &str) -> Self {
        use ErrorKind::*;
        match error.kind() {
            UnexpectedEof | BrokenPipe | ConnectionReset | ConnectionAborted => Self::broke_off(),
            kind @ (ConnectionRefused | HostUnreachable | NetworkUnreachable) => {
                Self::transient(kind, format_args!("cannot connect to {peer}: {error}"))
            }
            _ => Self::transient(
                Other,
                format_args!("the connection to {peer} failed: {error}"),
            ),
        }
    }

    /// Whether nothing at all was reached, which at first is more likely a mistyped URL than bad luck.
    pub fn is_unreachable(&self) -> bool {
        use ErrorKind::*;
        matches!(
            self.kind,
            ConnectionRefused | HostUnreachable | NetworkUnreachable
        )
    }

    /// Adds a line that says the way out.
    pub fn advising(mut self, advice: impl Display) -> Self {
        self.message = format!("{}\n{advice}", self.message);
        self
    }
}

impl From<Fault> for io::Error {
    fn from(fault: Fault) -> Self {
        Unavailable(fault.message).of_kind(fault.kind)
    }
}
