//! One profile of the files `~/.aws/config` and `~/.aws/credentials`.

use std::collections::HashMap;

use super::Variable;
use crate::source::remote::fault::{Fault, Result};

/// A section's settings by name. One that is nested under `s3 =` is called `s3.NAME`.
type Section = HashMap<String, String>;

#[derive(Default)]
pub struct Profile(Section);

impl Profile {
    /// The profile that is `chosen`, or else the one that the environment names, or the default.
    pub fn load(chosen: Option<&str>, variable: Variable) -> Result<Self> {
        let named = (chosen.map(str::to_owned))
            .or_else(|| variable("AWS_PROFILE"))
            .or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let read = |own_variable, name| {
            let home = variable("HOME");
            let path = variable(own_variable).unwrap_or(format!("~/.aws/{name}"));
            let path = match path.strip_prefix("~/") {
                Some(rest) => format!("{}/{rest}", home?),
                None => path,
            };
            Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned())
        };
        let config = read("AWS_CONFIG_FILE", "config").unwrap_or_default();
        let credentials = read("AWS_SHARED_CREDENTIALS_FILE", "credentials").unwrap_or_default();
        match (Self::of(named.as_deref(), &config, &credentials), named) {
            (None, Some(name)) => Err(Fault::invalid(format_args!(
                "the profile {name} is in neither ~/.aws/config nor ~/.aws/credentials"
            ))),
            (profile, _) => Ok(profile.unwrap_or_default()),
        }
    }

    fn of(name: Option<&str>, config: &str, credentials: &str) -> Option<Self> {
        let name = name.unwrap_or("default");
        let found = [
            section(config, name).filter(|_| name == "default"),
            section(config, &format!("profile {name}")),
            section(credentials, name),
        ];
        let mut all = found.into_iter().flatten().reduce(|mut all, later| {
            all.extend(later);
            all
        })?;
        let services =
            (all.get("services")).and_then(|it| section(config, &format!("services {it}")));
        all.extend(services.into_iter().flatten());
        Some(Self(all))
    }

    /// A setting. One for S3 alone comes before one for all services.
    pub fn get(&self, name: &str) -> Option<String> {
        let value = (self.0.get(&format!("s3.{name}"))).or_else(|| self.0.get(name));
        value.cloned()
    }

    pub fn has_keys_elsewhere(&self) -> bool {
        let ways = [
            "sso_session",
            "sso_start_url",
            "role_arn",
            "credential_process",
        ];
        ways.iter().any(|way| self.0.contains_key(*way))
    }
}

fn section(file: &str, title: &str) -> Option<Section> {
    let (mut found, mut is_inside) = (None, false);
    // The last setting that had no value, and how far it was indented.
    let mut parent: Option<(String, usize)> = None;
    for line in file.lines() {
        let (text, indent) = (line.trim(), line.len() - line.trim_start().len());
        if let Some((heading, _)) = text.strip_prefix('[').and_then(|it| it.split_once(']')) {
            is_inside = heading.split_whitespace().eq(title.split_whitespace());
            found = found.or_else(|| is_inside.then(Section::new));
            parent = None;
        } else if let Some(settings) = found.as_mut().filter(|_| is_inside)
            && !text.starts_with(['#', ';'])
            && let Some((name, value)) = text.split_once('=')
        {
            parent.take_if(|(_, own_indent)| indent <= *own_indent);
            let name = name.trim().to_ascii_lowercase();
            let value = [" #", " ;"].iter().fold(value, |value, comment| {
                value.split(comment).next().unwrap_or_default()
            });
            match (&parent, value.trim()) {
                (None, "") => parent = Some((name, indent)),
                (None, value) => drop(settings.insert(name, value.into())),
                (Some((outer, _)), value) => {
                    settings.insert(format!("{outer}.{name}"), value.into());
                }
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_is_put_together_from_both_files() {
        let config = "[default]\nregion=one\n[profile  work] # ours\nRegion = two ; there\n\
            services = local\nendpoint_url = all\ns3 =\n  addressing_style = path\n\
            aws_access_key_id = old\n[services local]\nsqs =\n  endpoint_url = other\n\
            s3 =\n  endpoint_url = own\n";
        let credentials = "[work]\r\n#region = no\r\naws_access_key_id = a=b#\r\n";
        let work = Profile::of(Some("work"), config, credentials).unwrap();
        let names = [
            "region",
            "endpoint_url",
            "addressing_style",
            "aws_access_key_id",
        ];
        assert_eq!(
            names.map(|it| work.get(it).unwrap()),
            ["two", "own", "path", "a=b#"]
        );
        let default = Profile::of(None, config, credentials).unwrap();
        assert_eq!(default.get("region").unwrap(), "one");
        assert!(Profile::of(Some("local"), config, credentials).is_none());
    }
}
