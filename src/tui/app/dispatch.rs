//! Where each key goes, and the actions that lead from one view to another.

use super::App;
use crate::{
    Result,
    curation::Filter,
    tui::{
        dialog::Dialog,
        keys::{Action, Key},
        scroll::cycled,
        view::View,
    },
};

impl App {
    pub(super) fn press(&mut self, key: Key) {
        self.remark.clear();
        let dialog = self.dialog.take();
        if key == Key::ctrl('c') {
            self.quitting = dialog.is_none();
            return;
        }

        let outcome = match (dialog, self.keys.action(self.view, key)) {
            (Some(dialog), _) => self.press_in_dialog(dialog, key),
            (None, Some(action)) => self.act(action),
            (None, None) => Ok(()),
        };
        if let Err(error) = outcome {
            self.notify(error.to_string(), true);
        }
    }

    pub(super) fn act(&mut self, action: Action) -> Result<()> {
        match action {
            Action::Quit => self.quitting = true,
            Action::Help => self.dialog = Some(Dialog::Help { first_line: 0 }),
            Action::Repaint => self.needs_repaint = true,
            Action::Mouse => self.toggle_mouse(),
            Action::Show(view) if self.views().contains(&view) => self.switch_to(view),
            Action::NextView(step) => self.switch_to(cycled(&self.views(), &self.view.tab(), step)),
            Action::Follow => self.leaving_trail(Self::follow_log),
            Action::Open => self.leaving_trail(Self::go_deeper),
            Action::NextRun => self.go_to_run_with_work_left(),
            Action::Back => self.go_back(),
            Action::Pages(pages) => {
                let page_rows = self.scroll.page.get().max(1) as isize;
                return self.act_on_view(Action::Rows(pages * page_rows));
            }
            _ => return self.act_on_view(action),
        }
        Ok(())
    }

    fn act_on_view(&mut self, action: Action) -> Result<()> {
        match self.view {
            View::Queue => self.act_on_queue(action)?,
            View::Log => self.act_on_log(action),
            View::Group => self.act_on_group(action),
            View::Pair => self.act_on_pair(action),
            View::Spikes => self.act_on_spikes(action),
            View::Planted => self.act_on_planted(action),
            View::Units | View::Confusion | View::Detail | View::Traces | View::Summary => self.act_on_units(action),
        }
        Ok(())
    }

    /// Makes a move that may change the view, in such a way that going back returns here.
    pub(super) fn leaving_trail(&mut self, go: impl FnOnce(&mut Self)) {
        let origin = self.view;
        go(self);
        // The two views of the proposals are one place, since either gives way to the other as the queue goes on.
        let is_in_review = |view: View| view.tab() == View::Pair;
        if self.view != origin && !(is_in_review(origin) && is_in_review(self.view)) {
            self.trail.retain(|&view| view != self.view);
            self.trail.push(origin);
        }
    }

    /// Opens a view by its tab. Going back from the queue or the table never leads into a view that hangs on them.
    fn switch_to(&mut self, view: View) {
        if view == self.view {
            return;
        }
        self.trail.clear();
        if !matches!(view, View::Queue | View::Units) && view != self.view.tab() {
            self.trail.push(self.view);
        }
        self.view = view;
        if view == View::Pair
            && let Some(units) = &mut self.units
        {
            units.begin_review();
        }
    }

    fn go_deeper(&mut self) {
        match self.view {
            View::Queue => self.view = View::Units,
            View::Group => self.open_from_group(),
            View::Units => self.view = View::Detail,
            View::Detail => self.view = View::Traces,
            View::Confusion => self.go_to_cursor_unit(),
            View::Summary => self.open_planted(),
            View::Planted => self.open_planted_unit(),
            View::Log | View::Traces | View::Pair | View::Spikes => {}
        }
    }

    /// Returns to the view that the user came from, or else goes up a level. In the table, a filter is cleared first.
    fn go_back(&mut self) {
        if self.view == View::Units
            && let Some(units) = &mut self.units
            && !units.filter.is_empty()
        {
            return units.set_filter(Filter::default());
        }
        let above = match self.view {
            View::Traces => View::Detail,
            View::Planted => View::Summary,
            View::Detail | View::Confusion | View::Pair | View::Spikes | View::Summary => View::Units,
            View::Queue | View::Units | View::Log | View::Group => View::Queue,
        };
        let origin = self.trail.pop().filter(|view| self.views().contains(&view.tab()));
        self.view = origin.unwrap_or(above);
    }
}
