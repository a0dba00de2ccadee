//! `mrfp cmr`.

mod options;

use std::io::{Write, stdout};
use std::sync::Arc;

use anyhow::Result;
use mrfp_cmr::{Account, Calls, Cmr, Settings};
use options::Command;
pub(crate) use options::Options;

use crate::controller::{self, Controller, Sites, read_password};
use crate::web;

pub(crate) async fn open(settings: Settings) -> Result<Arc<Cmr>> {
    let place = settings.database.clone();
    Cmr::open(settings).await.map_err(|error| controller::unopened(&place, error))
}

async fn serve(options: &Options) -> Result<()> {
    let mut sip = options.common.sip()?;
    let sites @ Sites { http, https, .. } = Sites::listen(options.http, options.https, &sip)?;
    let cmr = open(options.settings(http, https)).await?;
    sip.options = Calls::OPTIONS;
    let (controller, requests) =
        Controller::start(&options.common, sip, |mrfp| mrfp.media_hosts.extend(http.to_string().parse()))
            .await?;
    let calls = Calls::new(Arc::clone(&cmr), controller.agent.clone(), controller.pool.clone());
    sites.serve(web::USUAL_CONNECTIONS, |is_secure| {
        let counted = Arc::clone(&cmr);
        cmr.routes(is_secure).merge(controller.watch(&calls, Calls::obstacle, move || counted.metrics()))
    })?;
    tokio::spawn(Arc::clone(&calls).serve(requests));
    tokio::select! {
        served = controller.serve(&options.common, [Some(http), https], || calls.drain()) => served,
        () = cmr.keep_house() => Ok(()),
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    match &options.command {
        None => controller::run(&options.common, serve(options)),
        Some(Command::Schema) => Ok(stdout().write_all(mrfp_cmr::schema().as_bytes())?),
        Some(Command::Account { name, role, database }) => crate::serve::runtime()?.block_on(async {
            let (account, password) = (Account { name: name.clone(), role: *role }, read_password()?);
            Ok(open(Settings::new(&database.database, "")).await?.set_password(&account, &password).await?)
        }),
    }
}
