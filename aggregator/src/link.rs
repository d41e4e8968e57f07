//! Gives a collector commands, and waits for their outcomes.

use calor_model::{Command, Id, KernelCost, Outcome, Query, Refusal};
use crossbeam_channel::{Receiver, Sender};

pub struct Link {
    pub commands: Sender<Command>,
    pub outcomes: Receiver<Outcome>,
}

/// Who measures for an instrumentation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sources {
    pub count: u32,
    pub warnings: Vec<String>,
}

impl Link {
    fn order(&self, command: Command) -> Result<Outcome, Refusal> {
        let outcome = self
            .commands
            .send(command)
            .ok()
            .and_then(|()| self.outcomes.recv().ok());
        outcome.ok_or_else(|| Refusal::Failed("the collector has stopped; see the log".into()))
    }

    pub fn enable(&self, id: &Id, query: &Query) -> Result<Sources, Refusal> {
        match self.order(Command::Enable(id.clone(), query.clone()))? {
            Outcome::Enabled { applies, warnings } => Ok(Sources {
                count: applies.into(),
                warnings,
            }),
            other => Err(refusal(other)),
        }
    }

    pub fn disable(&self, id: &Id) -> Result<(), Refusal> {
        self.order(Command::Disable(id.clone())).map(drop)
    }

    pub fn cost(&self) -> Result<KernelCost, Refusal> {
        match self.order(Command::Account)? {
            Outcome::Account(cost) => Ok(cost),
            other => Err(refusal(other)),
        }
    }
}

fn refusal(outcome: Outcome) -> Refusal {
    match outcome {
        Outcome::Refused(refusal) => refusal,
        other => Refusal::Failed(format!("the collector answered {other:?}")),
    }
}
