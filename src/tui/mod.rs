use crate::{Result, config::Config, run::Home};
pub(crate) struct Look {
    pub ascii: bool,
    pub theme: Option<String>,
}
pub(crate) fn run(_: Home, _: &Look, _: Option<&str>) -> Result<()> {
    todo!()
}
pub(crate) fn check(_: &Home, _: &Config, _: &Look) -> Result<()> {
    todo!()
}
pub(crate) fn has_terminal() -> bool {
    false
}
