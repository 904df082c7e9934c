//! The dashboard's state. Each file beside this one adds one way in which it changes.
//!
//! `news` takes every message, `dispatch` the keys among them, and `on_mouse` the mouse. A key goes to the open dialog
//! (`on_dialog`), or as an action to the open view (`on_queue`, `on_units`, `on_pair`, `on_spikes` and so on). `deciding`
//! has the labels of `labelling`, the merges and the edits stored, and `threads` hands out whatever reads a disk.

mod deciding;
mod dispatch;
mod exporting;
mod labelling;
mod news;
mod on_dialog;
mod on_group;
mod on_log;
mod on_mouse;
mod on_pair;
mod on_planted;
mod on_queue;
mod on_spikes;
mod on_units;
mod threads;

use std::{
    collections::{HashMap, VecDeque},
    sync::mpsc::{Receiver, Sender},
};

use deciding::Sequel;
use threads::Threads;

use super::{
    curator::{PairKey, Prospect},
    detail::{Detail, DetailQuery},
    dialog::Dialog,
    group_view::GroupView,
    inspector::Sights,
    keys::Keymap,
    message::Message,
    mouse::Spots,
    scroll::Scroll,
    theme::Theme,
    unit_list::UnitList,
    view::View,
    watch::{Interest, LogTail, Watcher, Yield},
};
use crate::{
    Result,
    run::{Home, Overview, Run, Task, config::Config},
    sorters::presets,
};

/// Everything that a frame is drawn from.
pub(super) struct App {
    home: Home,
    pub theme: Theme,
    pub keys: Keymap,
    /// The presets that the form offers, the default first.
    sorters: Vec<String>,
    threads: Threads,
    pub quitting: bool,
    /// Whether the next frame must send every cell.
    pub needs_repaint: bool,
    pub uses_mouse: bool,

    pub view: View,
    /// The views that the user came through, the latest last.
    trail: Vec<View>,
    pub dialog: Option<Dialog>,
    /// One line on what the last key did.
    pub remark: String,
    pub scroll: Scroll,
    pub spots: Spots,
    /// How often the correlograms have been zoomed.
    pub zooms: usize,

    /// Every run, in the queue's order.
    pub runs: Vec<Overview>,
    /// By the run's name, for those that have been read so far.
    pub yields: HashMap<String, Yield>,
    /// False if a run is waiting and this machine has no worker.
    pub has_worker: bool,
    /// The run that every view is about.
    pub run: Option<Run>,
    /// How often the selected run has changed.
    visits: u64,
    /// The name of a run or group that has just been submitted, to select once it shows up.
    awaited: Option<String>,

    /// The selected run's units, once they have been read.
    pub units: Option<UnitList>,
    /// Why there are no `units`, if the run cannot be read.
    pub problem: Option<String>,
    /// The plots that were loaded last, which may be another unit's.
    last_detail: Option<Box<Detail>>,
    /// What merging a pair would give, as it was worked out last, which may be for another pair.
    last_prospect: Option<(PairKey, Result<Prospect>)>,
    /// What has been loaded for the view of a unit's spikes.
    pub sights: Sights,
    /// The cursor's row among the planted neurons.
    pub planted_row: usize,
    /// What follows once the decision that is being stored is on disk.
    sequel: Option<Sequel>,
    /// The keys and clicks that came meanwhile. They wait, since what they mean depends on that decision.
    held: VecDeque<Message>,

    /// The log that was read last, which may be another run's.
    pub log: Option<LogTail>,
    /// The task whose log the user chose; none follows the run.
    pub log_task: Option<Task>,

    pub group: GroupView,
}

impl App {
    /// The threads that it starts answer through `sender`.
    pub(super) fn new(home: Home, config: &Config, theme: Theme, keys: Keymap, sender: Sender<Message>) -> Self {
        Self {
            group: GroupView::new(home.clone(), sender.clone()),
            home,
            theme,
            keys,
            sorters: presets::names(&config.sorters),
            threads: Threads::new(sender),
            quitting: false,
            needs_repaint: false,
            uses_mouse: config.mouse.unwrap_or(true),
            view: View::Queue,
            trail: Vec::new(),
            dialog: None,
            remark: String::new(),
            scroll: Scroll::default(),
            spots: Spots::default(),
            zooms: 0,
            runs: Vec::new(),
            yields: HashMap::new(),
            has_worker: true,
            run: None,
            visits: 0,
            awaited: None,
            units: None,
            problem: None,
            last_detail: None,
            last_prospect: None,
            sights: Sights::default(),
            planted_row: 0,
            sequel: None,
            held: VecDeque::new(),
            log: None,
            log_task: None,
        }
    }

    /// Opens on `view` of `run`. The folders are read here first, so that keys typed ahead meet a whole dashboard.
    pub(super) fn start(&mut self, view: View, run: Option<Run>, messages: &Receiver<Message>) {
        self.view = view;
        self.run = run;

        let mut watcher = Watcher::default();
        // The first look may only tell which run to select.
        for _ in 0..2 {
            for news in watcher.poll(&self.home, &self.interest()) {
                self.learn(news);
            }
        }
        while self.overview().is_some()
            && self.units.is_none()
            && self.problem.is_none()
            && let Ok(message) = messages.recv()
        {
            self.receive(message);
        }
        self.threads.keep_watching(watcher, self.home.clone());
        self.tell_threads();
    }

    /// Tells the other threads what is on screen, so that they load it.
    pub(super) fn tell_threads(&mut self) {
        self.threads.watch(self.interest());
        self.follow_group();

        if let Some(query) = self.detail_query() {
            self.threads.load_detail(query);
        }
        if self.view == View::Pair
            && let Some(pair) = self.units.as_ref().and_then(UnitList::pair_key)
        {
            self.threads.preview(pair);
        }
        if self.view == View::Spikes
            && let Some(key) = self.units.as_ref().and_then(UnitList::edit_key)
        {
            self.threads.inspect(key);
        }
    }

    /// What the plots of the open view are about, if it has any.
    fn detail_query(&self) -> Option<DetailQuery> {
        let units = self.units.as_ref()?;
        match self.view {
            View::Pair => {
                let [unit, other] = units.pair?;
                Some(DetailQuery::new(&units.report, unit, Some(other), None, None))
            }
            View::Units | View::Detail | View::Traces => {
                let unit = units.selected?;
                let other = units.partners().get(units.overlaid_partner.unwrap_or(0)).copied();
                let trial = units.telling_trial(unit).map(|(trial, _)| *trial);
                let disputed_spike = (self.view == View::Traces).then_some(units.disputed_spike);
                Some(DetailQuery::new(&units.report, unit, other, trial, disputed_spike))
            }
            _ => None,
        }
    }

    fn interest(&self) -> Interest {
        Interest {
            run: self.run.clone(),
            visit: self.visits,
            shows_log: self.view == View::Log,
            log_task: self.log_task,
        }
    }

    /// Has `command` done to the selected run on another thread. What it gives is shown when it ends.
    ///
    /// Ending a sorter or asking a scheduler takes seconds, which the keyboard must not wait for.
    fn in_background(&mut self, command: impl FnOnce(&Home, &Run) -> Result<String> + Send + 'static) {
        let Some(run) = self.run.clone() else {
            return;
        };
        let home = self.home.clone();
        self.threads
            .start_command(move || Message::Finished(command(&home, &run)));
    }

    /// Waits for the commands in the background, so that quitting leaves none half done.
    pub(super) fn finish_background_commands(&mut self) {
        self.threads.finish_commands();
    }

    /// The selected run as the queue shows it.
    pub(super) fn overview(&self) -> Option<&Overview> {
        self.runs.get(self.queue_place()?)
    }

    /// The selected run's row in the queue. For the sorting of a hybrid trial, that of the run whose trial it is.
    pub(super) fn queue_place(&self) -> Option<usize> {
        let origin = self.run.as_ref()?.hybrid_origin();
        let selected = origin.as_ref().map(|(run, _)| run).or(self.run.as_ref())?;
        self.runs.iter().position(|overview| overview.run == *selected)
    }

    /// The tabs that the selected run has.
    pub(super) fn views(&self) -> Vec<View> {
        let exists = |&view: &View| view == view.tab() && (view != View::Group || self.selected_group().is_some());
        View::ALL.into_iter().filter(exists).collect()
    }

    /// The plots of the unit or the pair on screen, once they have been loaded.
    pub(super) fn detail(&self) -> Option<&Detail> {
        let detail = self.last_detail.as_deref()?;
        let is_current = detail.subject.has_same_units(&self.detail_query()?.subject);
        is_current.then_some(detail)
    }

    /// What merging the pair on screen would give, once that has been worked out.
    pub(super) fn prospect(&self) -> Option<&Result<Prospect>> {
        let (pair, prospect) = self.last_prospect.as_ref()?;
        (*pair == self.units.as_ref()?.pair_key()?).then_some(prospect)
    }

    fn select_run(&mut self, run: Option<Run>) {
        if self.run == run {
            return;
        }
        self.run = run;
        self.visits += 1;
        self.units = None;
        self.spots.clear();
        self.problem = None;
        self.log_task = None;
        self.scroll.log_line.set(None);
    }

    /// Opens a notice. What is being typed is never thrown away for one, so it may become a remark instead.
    fn notify(&mut self, text: String, is_error: bool) {
        match self.dialog {
            Some(Dialog::Prompt(_) | Dialog::Form(_)) => self.remark = text,
            _ => self.dialog = Some(Dialog::Notice { text, is_error }),
        }
    }
}
