//! `zivar compact`.

use super::{Context, Status};

#[derive(clap::Args)]
#[command(after_help = "zivar compact")]
pub struct Args {}

pub fn run(_: Args, _: &Context) -> anyhow::Result<Status> {
    anyhow::bail!("not built")
}
