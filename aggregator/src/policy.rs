//! What the configuration decides about instrumentations: the customers, and the standing ones.

use calor_model::{Customer, Id, Instrumentation, Invalid, Query, Refusal, Settings, Subtrees};
use std::collections::BTreeMap;

const MAX_INSTRUMENTATIONS: usize = 256;

#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub customers: BTreeMap<Customer, Account>,
    /// By name. Without a configuration file there is no word on them, and they stay as they are.
    pub standing: Option<BTreeMap<String, Standing>>,
}

/// What a customer may see and use. One that is not configured has the default.
#[derive(Clone, Debug, PartialEq)]
pub struct Account {
    pub cgroups: Subtrees,
    /// How many instrumentations it may have.
    pub quota: usize,
}

impl Default for Account {
    fn default() -> Self {
        Self {
            cgroups: Subtrees::default(),
            quota: 10,
        }
    }
}

/// An instrumentation that exists for as long as the configuration declares it.
#[derive(Clone, Debug)]
pub struct Standing {
    pub query: Query,
    pub settings: Settings,
}

impl Standing {
    /// Whether an instrumentation can go on as this one, with its id and its values.
    pub(crate) fn is_met_by(&self, instrumentation: &Instrumentation) -> bool {
        self.query.asks_the_same(&instrumentation.query)
            && self.settings.granularity() == instrumentation.settings.granularity()
    }
}

impl Policy {
    fn account(&self, customer: &Customer) -> Account {
        self.customers.get(customer).cloned().unwrap_or_default()
    }

    /// The cgroups to which an instrumentation is confined, if it is a customer's.
    pub(crate) fn confinement(&self, id: &Id) -> Option<Subtrees> {
        Some(self.account(id.customer.as_ref()?).cgroups)
    }

    pub(crate) fn declares(&self, name: &str) -> bool {
        self.standing
            .as_ref()
            .is_some_and(|standing| standing.contains_key(name))
    }

    /// What the configuration declares is changed there, not through the API.
    pub(crate) fn check_not_declared(
        &self,
        instrumentation: &Instrumentation,
    ) -> Result<(), Invalid> {
        match instrumentation
            .name
            .as_ref()
            .filter(|name| self.declares(name))
        {
            None => Ok(()),
            Some(name) => Err(Invalid::new(
                "id",
                format!(
                    "instrumentation {} is declared in the configuration, as {name}; change or remove it there, or clone it",
                    instrumentation.id
                ),
            )),
        }
    }

    /// Whether there is room for one more beside those that exist.
    pub(crate) fn admit(
        &self,
        customer: Option<&Customer>,
        existing: &[Id],
    ) -> Result<(), Refusal> {
        if let Some(customer) = customer {
            let quota = self.account(customer).quota;
            if existing
                .iter()
                .filter(|id| id.customer.as_ref() == Some(customer))
                .count()
                >= quota
            {
                return Err(Refusal::Limit(format!(
                    "customer {customer} has reached its quota of {quota} instrumentations; delete some"
                )));
            }
        }
        if existing.len() >= MAX_INSTRUMENTATIONS {
            return Err(Refusal::Limit(format!(
                "there are already {MAX_INSTRUMENTATIONS} instrumentations, which is the limit; delete some"
            )));
        }
        Ok(())
    }
}

/// A customer's instrumentation must end some day when it is forgotten.
pub(crate) fn check_settings(
    customer: Option<&Customer>,
    settings: Settings,
) -> Result<Settings, Invalid> {
    if customer.is_some() && settings.idle_max() == 0 {
        return Err(Invalid::expected(
            "idle-max",
            0,
            "1 or more: a customer's instrumentation must be able to idle out",
        ));
    }
    Ok(settings)
}
