//! Where each key goes, and the actions that lead from one view to another.

use super::App;
use crate::{
    Result,
    tui::{
        dialog::Dialog,
        filter::Filter,
        keys::{Action, Key},
        message::Message,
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

    fn act(&mut self, action: Action) -> Result<()> {
        match action {
            Action::Quit => self.quitting = true,
            Action::Help => self.dialog = Some(Dialog::Help { first_line: 0 }),
            Action::Repaint => self.threads.post(Message::Repaint),
            Action::Show(view) if self.views().contains(&view) => self.view = view,
            Action::NextView(step) => self.view = cycled(&self.views(), &self.view, step),
            Action::Follow => self.follow_log(),
            Action::Open => self.go_deeper(),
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
            View::Units | View::Confusion | View::Detail | View::Traces => self.act_on_units(action)?,
        }
        Ok(())
    }

    fn go_deeper(&mut self) {
        match self.view {
            View::Queue => self.view = View::Units,
            View::Group => self.open_from_group(),
            View::Units => self.view = View::Detail,
            View::Detail => self.view = View::Traces,
            View::Confusion => self.go_to_cursor_unit(),
            View::Log | View::Traces => {}
        }
    }

    /// In the unit table, a filter is cleared first.
    fn go_back(&mut self) {
        if self.view == View::Units
            && let Some(units) = &mut self.units
            && !units.filter.is_empty()
        {
            return units.set_filter(Filter::default());
        }
        self.view = match self.view {
            View::Traces => View::Detail,
            View::Detail | View::Confusion => View::Units,
            View::Queue | View::Units | View::Log | View::Group => View::Queue,
        };
    }
}
