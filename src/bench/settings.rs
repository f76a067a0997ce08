//! What an experiment varies: the machine that the program is built for, and its arguments.

use crate::failure::{Failure, Outcome};
use lolcat_codegen::Target;
use std::str::FromStr;

pub struct Variant {
    pub name: String,
    pub target: Target,
}

/// `threads=1,2,4`
#[derive(Clone)]
pub struct Sweep {
    name: String,
    values: Vec<String>,
}

/// One value of each sweep.
pub struct Point {
    pub name: String,
    pub args: Vec<String>,
}

impl Variant {
    /// Every combination of those given. With none given, it is this machine.
    pub fn all(triples: &[String], cpus: &[String], features: &[String]) -> Outcome<Vec<Variant>> {
        fn or_default(given: &[String]) -> Vec<Option<&str>> {
            if given.is_empty() { vec![None] } else { given.iter().map(|it| Some(it.as_str())).collect() }
        }
        let mut variants = Vec::new();
        for triple in or_default(triples) {
            for cpu in or_default(cpus) {
                for set in or_default(features) {
                    let cpu = cpu.or(triple.or(set).is_none().then_some(Target::NATIVE));
                    let target = Target::parse(triple, cpu, set.unwrap_or("")).map_err(Failure::unusable)?;
                    let words: Vec<&str> =
                        [triple, cpu, set].into_iter().flatten().filter(|word| !word.is_empty()).collect();
                    variants.push(Variant {
                        name: if words.is_empty() { "baseline".into() } else { words.join(" ") },
                        target,
                    });
                }
            }
        }
        Ok(variants)
    }

    pub fn runs_here(&self) -> bool {
        self.target.check_runs_here().is_ok()
    }
}

impl FromStr for Sweep {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Sweep, Self::Err> {
        let is_whole = |(name, values): &(&str, &str)| {
            !name.is_empty() && values.split(',').all(|value| !value.is_empty())
        };
        let (name, values) = text
            .split_once('=')
            .filter(is_whole)
            .ok_or("a sweep is a name and its values, as `threads=1,2,4`")?;
        Ok(Sweep { name: name.into(), values: values.split(',').map(String::from).collect() })
    }
}

impl Sweep {
    pub fn points(sweeps: &[Sweep], args: &[String]) -> Outcome<Vec<Point>> {
        let mut points = vec![Point { name: String::new(), args: args.to_vec() }];
        for Sweep { name, values } in sweeps {
            let hole = format!("{{{name}}}");
            if !points[0].args.iter().any(|arg| arg.contains(&hole)) {
                return Err(Failure::Unusable(format!(
                    "no argument is left for the sweep `{name}`: write `{hole}` after `--`, where its value belongs"
                )));
            }
            let with = |point: &Point, value: &String| Point {
                name: format!("{} {name}={value}", point.name).trim_start().to_owned(),
                args: point.args.iter().map(|arg| arg.replace(&hole, value)).collect(),
            };
            points = points.iter().flat_map(|point| values.iter().map(|value| with(point, value))).collect();
        }
        Ok(points)
    }
}
