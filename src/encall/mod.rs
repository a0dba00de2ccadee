//! `mrfp encall`.

mod client;
mod serve;

use std::collections::BTreeSet;
use std::io::{Write, stdout};

use anyhow::Result;
use clap::{Args, Subcommand};
use mrfp_encall::{Profile, Service, Subscribers};

use crate::controller::{read_password, unopened};

#[derive(Args)]
pub(crate) struct Database {
    /// The path of an SQLite file, or a postgres:// URL
    #[arg(
        long,
        env = "ENCALL_DATABASE",
        value_name = "PLACE",
        default_value = "encall.sqlite",
        hide_env_values = true
    )]
    database: String,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run the application server, the content server and the configuration
    Serve(Box<serve::Options>),
    /// Play a handset, which takes commands from standard input
    Client(client::Options),
    /// Add or change a subscriber, whose password is read from standard input
    Subscribe {
        /// In international form, such as +447700900123
        number: String,
        /// What it may use [default: all]
        #[arg(long, value_name = "SERVICE", value_delimiter = ',', num_args = 0..=1)]
        services: Option<Vec<Service>>,
        /// Where its client takes SIP, if no IMS core routes to it, such as sip:127.0.0.1:5062
        #[arg(long, value_name = "URI")]
        contact: Option<String>,
        /// Read no password, and keep the one that it has
        #[arg(long)]
        keep_password: bool,
        #[command(flatten)]
        database: Database,
    },
    /// Remove a subscriber, with its files
    Unsubscribe {
        number: String,
        #[command(flatten)]
        database: Database,
    },
    /// List all subscribers, each as a line of JSON
    Subscribers(Database),
}

impl Database {
    async fn open(&self) -> Result<Subscribers> {
        Subscribers::open(&self.database).await.map_err(|error| unopened(&self.database, error))
    }
}

async fn list(subscribers: Subscribers) -> Result<()> {
    let mut last = String::new();
    loop {
        let page = subscribers.after(&last).await?;
        for (number, Profile { services, contact, .. }) in &page {
            writeln!(
                stdout(),
                "{}",
                serde_json::json!({ "number": number, "services": services, "contact": contact })
            )?;
        }
        let Some((number, _)) = page.last() else { return Ok(()) };
        last.clone_from(number);
    }
}

pub(crate) fn run(command: &Command) -> Result<()> {
    let runtime = crate::serve::runtime;
    match command {
        Command::Serve(options) => serve::run(options),
        Command::Client(options) => client::run(options),
        Command::Subscribe { number, services, contact, keep_password, database } => {
            let (mut profile, password) =
                (Profile::default(), (!keep_password).then(read_password).transpose()?);
            (profile.services, profile.contact) =
                (services.clone().map_or(Service::ALL.into(), BTreeSet::from_iter), contact.clone());
            runtime()?.block_on(async {
                Ok(database.open().await?.set(number, &profile, password.as_deref()).await?)
            })
        }
        Command::Unsubscribe { number, database } => {
            runtime()?.block_on(async { Ok(database.open().await?.remove(number).await?) })
        }
        Command::Subscribers(database) => runtime()?.block_on(async { list(database.open().await?).await }),
    }
}
