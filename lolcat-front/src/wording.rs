//! Small pieces of English that messages share.

/// `1 argument`, `2 arguments`
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `` `a`, `b` and `c` ``, cut short if there are many.
pub(crate) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const MOST: usize = 8;
    let mut names: Vec<String> = names.into_iter().take(MOST + 1).map(|name| format!("`{name}`")).collect();
    if names.len() > MOST {
        names[MOST] = "more".to_owned();
    }
    match names.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

/// The candidate that `name` is most likely a slip for.
pub(crate) fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // A file with many unknown names and many known ones must not cost their product.
    const MOST_CANDIDATES: usize = 500;
    const LONGEST_NAME: usize = 64;
    let allowed = name.len() / 3;
    let plausible =
        |candidate: &&str| name.len() <= LONGEST_NAME && candidate.len().abs_diff(name.len()) <= allowed;
    let distance = |candidate: &str| strsim::osa_distance(&name.to_lowercase(), &candidate.to_lowercase());
    let scored =
        candidates.into_iter().take(MOST_CANDIDATES).filter(plausible).map(|near| (distance(near), near));
    scored.filter(|&(distance, near)| distance <= allowed && near != name).min().map(|(_, near)| near)
}
