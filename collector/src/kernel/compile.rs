//! Turns a query into the plan that the probes follow.

use super::gate::{self, Marks};
use super::labels::Texts;
use super::subtrees::Watched;
use super::sys::Plain;
use super::{Codec, Probe};
use calor_abi::event::{bit, word};
use calor_abi::filter::{ACCEPT, REJECT, STEPS, Step};
use calor_abi::plan::Plan;
use calor_model::{
    Comparison, Constant, Number, OTHER, Operator, Predicate, Query, Refusal, Scale,
};
use std::borrow::Cow;

pub(super) struct Compiled {
    pub(super) plan: Box<Plan>,
    pub(super) keys: Keys,
    pub(super) marks: Option<Marks>,
    pub(super) subtrees: Option<Watched>,
    pub(super) warnings: Vec<String>,
}

impl Compiled {
    pub(super) fn takes_everything(&self) -> bool {
        self.plan.first_step == ACCEPT
    }
}

/// How the kernel's keys become a value's.
pub(super) enum Keys {
    /// The kernel has no key, and everything goes under this one.
    Fixed(String),
    Decoded(Codec),
}

impl Keys {
    pub(super) fn text(&self, key: [u64; 2], texts: Option<&Texts>) -> Cow<'_, str> {
        match self {
            Self::Fixed(text) => text.into(),
            Self::Decoded(codec) => codec.decode(key, texts).into(),
        }
    }

    pub(super) fn are_labels(&self) -> bool {
        matches!(self, Self::Decoded(Codec::Label(_)))
    }

    /// The key for sums whose own key was not kept.
    pub(super) fn of_overflow(&self) -> &str {
        match self {
            Self::Fixed(text) => text,
            Self::Decoded(_) => OTHER,
        }
    }
}

/// The predicate must be within the model's limits, and no longer mention the hostname.
pub(super) fn compile(probe: &Probe, query: &Query, hostname: &str) -> Result<Compiled, Refusal> {
    let mut compiler = Compiler {
        probe,
        steps: Vec::new(),
        warnings: Vec::new(),
    };
    let mut plan = Box::new(Plan::zeroed());
    plan.first_step = compiler.predicate(&query.predicate, ACCEPT, REJECT);
    let subtrees = query.within.as_ref().map(Watched::new);
    if let Some(Watched { mark, .. }) = subtrees {
        // An event of unknown origin may be another customer's, so it is not even `dropped`.
        let jumps = [plan.first_step, REJECT, REJECT];
        plan.first_step = compiler.steps.len() as u16;
        compiler
            .steps
            .push(Step::new(word::SUBTREE, (mark, mark), jumps));
        plan.needs = bit(word::SUBTREE);
    }
    if compiler.steps.len() > STEPS {
        return Err(Refusal::Limit(
            "the predicate has one comparison too many for a customer".into(),
        ));
    }
    plan.steps[..compiler.steps.len()].copy_from_slice(&compiler.steps);
    let words = query.fields().filter_map(|field| probe.word(field));
    plan.needs |= words.fold(probe.weight.unwrap_or(0), |needs, word| needs | word.bits());
    plan.weighted = probe.weight.is_some().into();

    let decomposition = &query.decomposition;
    let keys = match decomposition.discrete().map(|field| probe.word(field)) {
        None => Keys::Fixed(String::new()),
        Some(None) => Keys::Fixed(hostname.to_owned()),
        Some(Some(word)) => {
            plan.key_word = word.index as u8;
            plan.key_mask[..word.codec.width()].fill(u64::MAX);
            Keys::Decoded(word.codec)
        }
    };
    let numeric = decomposition.numeric().and_then(|field| probe.word(field));
    plan.numeric_word = numeric.map_or(u8::MAX, |word| word.index as u8);
    plan.scale = decomposition.scale().unwrap_or(Scale::LOG_LINEAR);
    compiler.warnings.reverse();
    Ok(Compiled {
        plan,
        subtrees,
        keys,
        marks: gate::marks(probe, &query.predicate),
        warnings: compiler.warnings,
    })
}

/// Works from the last comparison to the first, so that each jump's target already exists.
struct Compiler<'a> {
    probe: &'a Probe,
    steps: Vec<Step>,
    warnings: Vec<String>,
}

impl Compiler<'_> {
    /// Gives the step at which to start; from there the filter reaches `holds` or `fails`.
    fn predicate(&mut self, predicate: &Predicate, holds: u16, fails: u16) -> u16 {
        match predicate {
            Predicate::Always => holds,
            Predicate::Compare(comparison) => self.comparison(comparison, holds, fails),
            Predicate::And(parts) => parts
                .iter()
                .rfold(holds, |rest, part| self.predicate(part, rest, fails)),
            Predicate::Or(parts) => parts
                .iter()
                .rfold(fails, |rest, part| self.predicate(part, holds, rest)),
        }
    }

    fn comparison(&mut self, comparison: &Comparison, holds: u16, fails: u16) -> u16 {
        let operator = comparison.operator();
        let (inside, outside) = if operator == Operator::Ne {
            (fails, holds)
        } else {
            (holds, fails)
        };
        let Some(word) = self.probe.word(comparison.field()) else {
            return outside;
        };
        let ranges = match comparison.constant() {
            Constant::Number(number) => range(operator, *number).map(|range| vec![range]),
            Constant::Text(text) => match word.codec.encode(text) {
                Ok(words) => Some(
                    words[..word.codec.width()]
                        .iter()
                        .map(|&it| (it, it))
                        .collect(),
                ),
                Err(_) => {
                    self.warnings.extend(word.codec.warning(comparison));
                    None
                }
            },
        };
        let Some(ranges) = ranges else {
            return outside;
        };
        ranges
            .iter()
            .enumerate()
            .rfold(inside, |inside, (part, &range)| {
                self.steps.push(Step::new(
                    word.index + part,
                    range,
                    [inside, outside, holds],
                ));
                self.steps.len() as u16 - 1
            })
    }
}

/// The values that satisfy a comparison, or for `ne` those that do not; `None` if there are none.
fn range(operator: Operator, number: Number) -> Option<(u64, u64)> {
    let (floor, ceiling) = number.neighbours();
    let (low, high) = match operator {
        Operator::Eq | Operator::Ne => (ceiling, floor),
        Operator::Lt => (0, ceiling.saturating_sub(1)),
        Operator::Le => (0, floor),
        Operator::Gt => (floor.saturating_add(1), i128::MAX),
        Operator::Ge => (ceiling, i128::MAX),
    };
    let (low, high) = (low.max(0), high.min(u64::MAX.into()));
    (low <= high).then_some((low as u64, high as u64))
}

#[cfg(test)]
mod tests;
