//! What the page asks, and the JSON that it gets back. All that a question needs is in its body or
//! in the binary, so no file is read.

use crate::dialects;
use crate::model::Model;
use crate::queries::check::{self, Extent, prediction};
use crate::queries::edits::costs::Costs;
use crate::queries::explain;
use crate::queries::problem::{Budget, Problem};
use crate::queries::repair::{self, Aim, Repair};
use crate::report::html::live::{self, Switch};
use crate::report::html::{self, Answer};
use crate::support::error::Result;
use crate::support::source::Source;
use serde_json::{Value as Json, json};
use std::sync::Arc;

const TEST_NAME: &str = "test";
const EDITED_NAME: &str = "edited.cat";

pub struct Question {
    test: Arc<Source>,
    /// A built-in model's name. Without it, the test's own default.
    model: Option<String>,
    /// A model's text, which takes the place of that.
    cat: Option<String>,
    without: Vec<String>,
}

impl Question {
    pub fn read(body: &[u8]) -> Result<Question, String> {
        let object: Json =
            serde_json::from_slice(body).map_err(|cause| format!("expected JSON: {cause}"))?;
        let text = |key: &str| match &object[key] {
            Json::Null => Ok(None),
            Json::String(text) => Ok(Some(text.clone())),
            _ => Err(format!("expected `{key}` to be text")),
        };
        let without: Option<Vec<String>> = serde_json::from_value(object["without"].clone())
            .map_err(|_| "expected `without` to be a list of names")?;
        Ok(Question {
            test: Source::new(TEST_NAME, &text("test")?.ok_or("expected a `test`")?),
            model: text("model")?.filter(|name| !name.is_empty()),
            cat: text("cat")?,
            without: without.unwrap_or_default(),
        })
    }

    /// With all its rules. None if that hangs on a test whose first line is faulty.
    fn whole_model(&self) -> Option<Result<Model>> {
        if let Some(text) = &self.cat {
            return Some(Model::parse(EDITED_NAME, text));
        }
        let default = || Some(dialects::identify(&self.test)?.0.default_model);
        self.model.as_deref().or_else(default).map(Model::built_in)
    }

    /// A name that the model lacks is passed over: its rule may be half typed.
    fn switches(&self, model: &Model) -> Result<Vec<Switch>> {
        let switch = |name: String, gist, is_clause| Switch {
            is_on: !self.without.contains(&name),
            name,
            gist,
            is_clause,
        };
        let rules =
            model.rules_with_gists()?.into_iter().map(|(name, gist)| switch(name, gist, false));
        let clauses = model.clauses()?.into_iter().map(|each| switch(each.name, each.gist, true));
        Ok(rules.chain(clauses).collect())
    }

    fn problem(&self, whole: Option<Result<Model>>, budget: Budget) -> Result<(Problem, Model)> {
        let whole = whole.transpose()?;
        let reading = whole.as_ref().map(|model| model.reading()).unwrap_or_default();
        let program = dialects::read(&self.test, &reading)?;
        let whole = whole.map_or_else(|| Model::built_in(program.dialect.default_model), Ok)?;
        let switches = if self.without.is_empty() { Vec::new() } else { self.switches(&whole)? };
        let off = switches.into_iter().filter(|switch| !switch.is_on);
        let model = whole.without(&off.map(|switch| switch.name).collect::<Vec<_>>())?;
        Ok((Problem::new(program, &model, budget)?, model))
    }

    /// `answer` is markup. `file` is how it cites the model. `model`, if it could be read, has its
    /// `name`, its `text`, whether that `is_cat`, and its `switches` as markup.
    pub fn explain(&self, budget: Budget) -> Json {
        let whole = self.whole_model();
        let model = whole.clone().and_then(Result::ok);
        let text = model.as_ref().map(html::model_text);
        let explained = || {
            let (problem, model) = self.problem(whole, budget)?;
            let problem = check::settled(problem, Extent::Outcome)?;
            let mut explained = explain::explain(&problem)?;
            explained.judgement = prediction::of_explained(&problem, &explained)?;
            let found = explained.reason.verdict();
            let mut warnings = problem.warnings.clone();
            warnings.extend(check::caveats(&problem, found, explained.doubt.as_ref())?);
            warnings.extend(explained.assumptions.iter().cloned());
            warnings.extend(prediction::warning(&problem));
            let text = text.clone().unwrap_or_else(|| html::model_text(&model));
            Ok(Answer::explained(&problem, &explained, &warnings, &text))
        };
        let answer =
            explained().unwrap_or_else(|error| Answer::failed(&error, Some(&self.test), None));
        let file = self.cat.as_ref().map(|_| EDITED_NAME).or(text.as_ref().map(|text| text.name()));
        let about = model.zip(text.as_ref()).map(|(model, text)| {
            json!({
                "name": model.name(),
                "text": text.text(),
                "is_cat": model.source().is_some(),
                "switches": live::switches(&self.switches(&model).unwrap_or_default()).0,
            })
        });
        json!({ "answer": live::answer(&answer, file).0, "file": file, "model": about })
    }

    /// `states` is markup. They are asked for apart, as a verdict may take far less time.
    pub fn states(&self, budget: Budget) -> Json {
        let listed = self
            .problem(self.whole_model(), budget)
            .and_then(|(problem, _)| check::settle(problem, Extent::States));
        let markup = match listed {
            Ok((problem, findings)) => live::states(&problem, &findings),
            Err(error) => live::no_states(&error),
        };
        json!({ "states": markup.0 })
    }

    /// `note` is markup, and `repaired` is the new test if there is one.
    pub fn repair(&self, budget: Budget) -> Json {
        let attempt = || -> Result<Json> {
            let (problem, model) = self.problem(self.whole_model(), budget)?;
            let problem = check::settled(problem, Extent::States)?;
            let aim =
                Aim { weaken: false, races_only: false, outcome: None, costs: &Costs::default() };
            let repair = repair::repair(&problem, &model, aim, &|_| {})?;
            let repaired = match &repair {
                Repair::Found(repaired) if !repaired.edits.is_empty() => Some(&repaired.text),
                _ => None,
            };
            Ok(json!({ "note": live::repair(&problem, &repair).0, "repaired": repaired }))
        };
        attempt()
            .unwrap_or_else(|error| json!({ "note": live::no_repair(&error).0, "repaired": null }))
    }
}
