//! How messages from the other threads change the state.

use super::App;
use crate::{
    Result,
    run::{Overview, submit::Queued},
    tui::{
        curator::{Answer, Fresh, Job},
        dialog::Dialog,
        message::Message,
        run_key::RunKey,
        unit_list::UnitList,
        view::View,
        watch::News,
    },
};

impl App {
    pub(in crate::tui) fn receive(&mut self, message: Message) {
        let is_from_user = matches!(
            message,
            Message::Key(_) | Message::Paste(_) | Message::Mouse(_) | Message::Quit
        );
        match message {
            _ if is_from_user && self.quitting => {}
            _ if is_from_user && self.sequel.is_some() => self.held.push_back(message),
            Message::Key(key) => self.press(key),
            Message::Paste(text) => self.paste(&text),
            Message::Mouse(gesture) => self.use_mouse(gesture),
            Message::Repaint => self.needs_repaint = true,
            Message::Quit => self.quitting = true,
            Message::News(news) => self.learn(news),
            Message::Group(news) => {
                self.group.learn(news);
                self.select_awaited();
            }
            Message::Curator(Answer::Read { visit, .. }) if visit != self.visits => {}
            Message::Curator(Answer::Read { fresh, .. }) => self.take_fresh(fresh),
            Message::Curator(Answer::Decided(stored)) => self.take_decided(stored),
            Message::Curator(Answer::Previewed(pair, prospect)) => self.last_prospect = Some((pair, prospect)),
            Message::Detail(detail) => self.last_detail = Some(detail),
            Message::Sight(key, sight) => self.sights.take(key, *sight),
            Message::Finished(result) => self.take_finished(result),
            Message::Submitted(answer) => self.take_submission(answer),
        }
        self.follow_review();
        self.leave_trial_sorting();
    }

    /// Says how some work in the background ended, in place of the remark that it is going on.
    fn take_finished(&mut self, result: crate::Result<String>) {
        self.remark.clear();
        match result {
            Ok(text) if text.contains('\n') => self.notify(text, false),
            Ok(line) => self.remark = line,
            Err(error) => self.notify(error.to_string(), true),
        }
    }

    pub(super) fn learn(&mut self, news: News) {
        match news {
            News::Queue { runs, has_worker } => {
                self.has_worker = has_worker;
                self.take_queue(runs);
            }
            News::Results(run, _) if self.run.as_ref() != Some(&run) => {}
            News::Results(_, report) => self.threads.ask_curator(Job::Take {
                visit: self.visits,
                report,
            }),
            News::LabelsChanged => self.threads.ask_curator(Job::ReadLabels),
            News::Yield(run, counts) => _ = self.yields.insert(run.name, counts),
            News::Log(log) => self.log = Some(log),
        }
    }

    /// If that leaves no run selected, it selects the one in the old one's place, else a live one, else the last.
    fn take_queue(&mut self, runs: Vec<Overview>) {
        let old_place = self.queue_place();
        self.runs = runs;
        self.select_awaited();
        if self.queue_place().is_some() {
            return;
        }

        // Keys meant for a run that was removed must not land on another's units.
        if self.run.is_some() {
            self.view = View::Queue;
            self.trail.clear();
            self.dialog.take_if(|dialog| !matches!(dialog, Dialog::Form(_)));
        }
        let first_live = self.runs.iter().position(|run| run.status.state.is_live());
        let in_place = old_place.or(first_live).and_then(|place| self.runs.get(place));
        let next = in_place.or(self.runs.last());
        self.select_run(next.map(|overview| overview.run.clone()));
    }

    /// An error shows in place of the run's units.
    fn take_fresh(&mut self, fresh: Result<Fresh>) {
        match (fresh, &mut self.units) {
            (Ok(Fresh::Labels(labels)), Some(units)) => units.set_labels(&labels),
            (Ok(Fresh::Labels(_)), None) => {}
            (Ok(Fresh::Units(curated)), units) => {
                // They hold the indices of the units from before.
                self.spots.clear();
                self.problem = None;
                match units {
                    Some(units) if RunKey::of(&units.report) == RunKey::of(&curated.report) => units.update(*curated),
                    _ => units.insert(UnitList::new(*curated)).begin_review(),
                }
            }
            (Err(error), units) => {
                *units = None;
                self.problem = Some(error.to_string());
            }
        }
    }

    /// A form that is still waiting shows the error, or closes and has the new run selected.
    fn take_submission(&mut self, answer: Result<Queued>) {
        let waiting_form = match &mut self.dialog {
            Some(Dialog::Form(form)) if form.is_checking => Some(form),
            _ => None,
        };
        match (answer, waiting_form) {
            (Err(error), Some(form)) => {
                form.is_checking = false;
                form.error = Some(error.to_string());
            }
            (Err(error), None) => self.notify(error.to_string(), true),
            (Ok(queued), Some(_)) => {
                self.dialog = None;
                self.remark = format!("queued {}", queued.name);
                self.awaited = Some(queued.name);
                self.select_awaited();
                if !queued.warnings.is_empty() {
                    let lines: Vec<String> = queued.warnings.iter().map(|text| format!("warning: {text}")).collect();
                    self.notify(lines.join("\n"), false);
                }
            }
            (Ok(queued), None) => self.remark = format!("queued {}", queued.name),
        }
    }

    /// Selects the run that was just submitted, or the first of its group, if the queue has it yet.
    fn select_awaited(&mut self) {
        let Some(name) = &self.awaited else {
            return;
        };
        let is_it = |run: &&Overview| run.run.name == *name || self.group.has(name, &run.run);
        if let Some(overview) = self.runs.iter().find(is_it) {
            self.awaited = None;
            self.select_run(Some(overview.run.clone()));
        }
    }
}
