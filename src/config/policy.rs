//! The `[customers.ID]` and `[instrumentations.NAME]` tables.

use super::tree::{Content, Node, Table};
use super::values::parse_name;
use crate::failure::Failure;
use calor_aggregator::{Account, Policy, Standing};
use calor_model::{
    Catalogue, Customer, Decomposition, Overrides, Predicate, Query, Settings, Subtrees, quoted,
};
use std::collections::BTreeMap;

const MAX_CGROUPS: usize = 64;
const MAX_STANDING: usize = 256;

pub(super) fn read(file: &mut Table) -> Result<Policy, Failure> {
    let mut named = |key| {
        file.get(key, |it| it.table()?.into_named())
            .map(Option::unwrap_or_default)
    };
    let mut customers: BTreeMap<Customer, Account> = BTreeMap::new();
    for (id, node) in named("customers")? {
        let customer = Customer::new(&id).map_err(|invalid| node.blame(invalid))?;
        let account = account(&node)?;
        for (other, theirs) in &customers {
            if let Some(shared) = account.cgroups.shared_with(&theirs.cgroups) {
                return Err(node.blame(format_args!(
                    "the cgroup {} would be both {other}'s and {customer}'s",
                    quoted(shared)
                )));
            }
        }
        customers.insert(customer, account);
    }
    // All that Calor knows, since the file may be checked where probes cannot run.
    let catalogue = Catalogue {
        metrics: calor_collector::all_metrics(),
        unavailable: Vec::new(),
    };
    let mut declared = BTreeMap::new();
    for (name, node) in named("instrumentations")? {
        let name = parse_name(&name).map_err(|accepted| {
            node.blame(format_args!("{}: expected {accepted}", quoted(&name)))
        })?;
        if declared.len() == MAX_STANDING {
            return Err(node.blame(format_args!(
                "there can be at most {MAX_STANDING} instrumentations"
            )));
        }
        declared.insert(name, standing(&node, &catalogue)?);
    }
    Ok(Policy {
        customers,
        standing: Some(declared),
    })
}

fn account(node: &Node) -> Result<Account, Failure> {
    let mut table = node.table()?;
    let cgroups = table.get("cgroups", |it| match it.list()? {
        tops if tops.len() > MAX_CGROUPS => {
            Err(it.wrong(format_args!("at most {MAX_CGROUPS} cgroups")))
        }
        tops => tops
            .iter()
            .map(|top| top.parse(parse_cgroup))
            .collect::<Result<Vec<_>, _>>(),
    })?;
    let quota = table.get("quota", |it| it.whole(0..=256))?;
    table.finish()?;
    Ok(Account {
        cgroups: Subtrees::new(cgroups.unwrap_or_default()),
        quota: quota.map_or(Account::default().quota, |it| it as usize),
    })
}

/// People copy these from the filesystem as well as from `/proc/PID/cgroup`.
fn parse_cgroup(text: &str) -> Result<String, &'static str> {
    let path = calor_collector::respell_cgroup(text.trim().trim_start_matches("0::"));
    let below = |mount| {
        path.strip_prefix(mount)
            .filter(|rest: &&str| rest.is_empty() || rest.starts_with('/'))
    };
    let path = super::CGROUP_MOUNTS
        .into_iter()
        .find_map(below)
        .unwrap_or(&path);
    if path.len() <= 1 {
        return Err("a cgroup below the root; for the whole host, give a reader's token");
    }
    if path.contains('*') || path.split('/').any(|name| [".", ".."].contains(&name)) {
        return Err("a plain path such as /machine.slice/acme.slice, which takes in all below it");
    }
    Ok(path.into())
}

fn standing(node: &Node, catalogue: &Catalogue) -> Result<Standing, Failure> {
    let mut table = node.table()?;
    let (named, predicate, decomposition) = (
        table.take("metric")?,
        table.take("predicate")?,
        table.take("decomposition")?,
    );
    let time = |it: &Node| it.seconds(0..=u32::MAX.into());
    let overrides = Overrides {
        granularity: table.get("granularity", time)?,
        retention_time: table.get("retention_time", time)?,
        persist_data: table.get("persist_data", Node::boolean)?,
        idle_max: Some(0),
        archive_policy: table.get("archive_policy", Node::text)?,
    };
    table.finish()?;
    let named = named.ok_or_else(|| table.lacks("metric"))?;
    let (module, stat) = named.parse(|it| {
        it.split_once('.')
            .map(|it| (it.0.to_owned(), it.1.to_owned()))
            .ok_or("a name such as disk.physio_ops")
    })?;
    let metric = catalogue
        .metric(&module, &stat)
        .map_err(|invalid| named.blame(format_args!("{}: {invalid}", named.name)))?;
    let predicate = predicate.map_or(Ok(Predicate::Always), |node| {
        let json = match &node.content {
            Content::Text(json) if json.trim_start().starts_with('{') => json.clone(),
            Content::Text(_) => {
                return Err(node.wrong(r#"a table such as { gt = ["latency", 1_000_000] }"#));
            }
            _ => node.json(),
        };
        calor_api::parse_predicate(metric, &json).map_err(|invalid| node.blame(invalid))
    })?;
    let decomposition = decomposition.map_or(Ok(Decomposition::default()), |node| {
        let names = node
            .list()?
            .iter()
            .map(Node::text)
            .collect::<Result<Vec<_>, _>>()?;
        Decomposition::new(metric, &names).map_err(|invalid| node.blame(invalid))
    })?;
    Ok(Standing {
        query: Query::new(metric.clone(), predicate, decomposition),
        settings: Settings::new(&overrides)
            .map_err(|invalid| node.blame(format_args!("{}: {invalid}", node.name)))?,
    })
}
