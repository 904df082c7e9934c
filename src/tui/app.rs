//! The dashboard's state, and how news from the other threads changes it.

use std::{
    cell::Cell,
    collections::HashMap,
    sync::mpsc::{self, Sender},
};

use super::{
    detail::{self, Detail, Subject},
    editor::Editor,
    filter::Filter,
    form::Form,
    keys::{Action, Key, Keymap},
    theme::Theme,
    triage::History,
    units::Units,
    watch::{Interest, LogTail, News, Watcher, renew},
};
use crate::{
    Result, UnitId,
    config::Config,
    report::Report,
    run::{Home, Labels, Overview, Run, Task},
    sorters::presets,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum View {
    Queue,
    Units,
    Confusion,
    Log,
    Detail,
    Traces,
    Sweep,
}

impl View {
    pub(super) const ALL: [Self; 7] = [
        Self::Queue,
        Self::Units,
        Self::Confusion,
        Self::Log,
        Self::Detail,
        Self::Traces,
        Self::Sweep,
    ];
}

pub(super) enum Message {
    Key(Key),
    Paste(String),
    Repaint,
    Quit,
    News(News),
    Detail(Box<Detail>),
    /// How a command that ran in the background went.
    Finished(Result<String>),
    /// The new run's name, and any warnings.
    Submitted(Result<(String, String)>),
}

/// What a line is being typed for.
pub(super) enum Purpose {
    /// With the filter to go back to.
    Filter(Filter),
    Note(UnitId),
    Export,
}

/// Whatever takes the keys from the view.
pub(super) enum Dialog {
    /// With the first line shown.
    Help(usize),
    /// The units are those that were shown when the question was put.
    Confirm {
        question: String,
        action: Action,
        units: Vec<UnitId>,
    },
    Prompt {
        purpose: Purpose,
        editor: Editor,
        remark: String,
    },
    Form(Box<Form>),
    Notice {
        text: String,
        is_error: bool,
    },
}

/// Where each pane is scrolled to. Drawing adjusts these, since only it knows the room.
#[derive(Default)]
pub(super) struct Scroll {
    pub queue: Cell<usize>,
    pub units: Cell<usize>,
    pub rows: Cell<usize>,
    pub columns: Cell<usize>,
    /// The log's first line; none follows its end.
    pub log: Cell<Option<usize>>,
    /// The same, as last drawn.
    pub log_top: Cell<usize>,
    pub sideways: Cell<usize>,
    /// The first column of a sweep's grid.
    pub places: Cell<usize>,
    /// The rows that the open view shows at once.
    pub page: Cell<usize>,
}

pub(super) struct App {
    pub home: Home,
    pub theme: Theme,
    pub keys: Keymap,
    pub sorters: Vec<String>,
    pub sender: Sender<Message>,
    pub quitting: bool,
    /// Commands in the background, which quitting waits for.
    pub errands: Vec<std::thread::JoinHandle<()>>,

    pub view: View,
    pub dialog: Option<Dialog>,
    /// One line on what the last key did.
    pub said: String,
    pub scroll: Scroll,

    pub runs: Vec<Overview>,
    pub has_worker: bool,
    /// The run that every view is about.
    pub run: Option<Run>,
    pub units: Option<Units>,
    /// Why there are no `units`, if the run cannot be read.
    pub problem: Option<String>,
    pub detail: Option<Box<Detail>>,
    pub log: Option<LogTail>,
    /// None follows the run.
    pub log_task: Option<Task>,
    pub sweep: Vec<Report>,
    pub sweep_scheme: usize,
    /// By the run's random id.
    pub histories: HashMap<String, History>,
    /// A run or sweep that has just been submitted, to select once it shows up.
    awaited: Option<String>,
    visits: u64,

    watcher: Option<(Sender<Interest>, Option<Interest>)>,
    loader: (Sender<detail::Request>, Option<Subject>),
}

impl App {
    pub(super) fn new(home: Home, config: &Config, theme: Theme, keys: Keymap, sender: Sender<Message>) -> Self {
        let ((requests, received), answers) = (mpsc::channel(), sender.clone());
        std::thread::spawn(move || detail::serve(&received, &answers));
        Self {
            home,
            theme,
            keys,
            sorters: presets::names(&config.sorters),
            sender,
            quitting: false,
            errands: Vec::new(),
            view: View::Queue,
            dialog: None,
            said: String::new(),
            scroll: Scroll::default(),
            runs: Vec::new(),
            has_worker: true,
            run: None,
            units: None,
            problem: None,
            detail: None,
            log: None,
            log_task: None,
            sweep: Vec::new(),
            sweep_scheme: 0,
            histories: HashMap::new(),
            awaited: None,
            visits: 0,
            watcher: None,
            loader: (requests, None),
        }
    }

    /// Reads the folders here first, so that keys typed ahead meet a whole dashboard.
    ///
    /// `first` is whether to open on a sweep, and the run to open on.
    pub(super) fn start(&mut self, first: Option<(bool, Run)>) {
        if let Some((is_sweep, run)) = first {
            (self.view, self.run) = (if is_sweep { View::Sweep } else { View::Units }, Some(run));
        }
        let mut watcher = Watcher::default();
        // The first look may only tell which run to select.
        for _ in 0..2 {
            watcher
                .poll(&self.home, &self.interest())
                .into_iter()
                .for_each(|news| self.learn(news));
        }
        let ((interests, received), home, sender) = (mpsc::channel(), self.home.clone(), self.sender.clone());
        std::thread::spawn(move || watcher.follow(&home, &received, &sender));
        self.watcher = Some((interests, None));
        self.ask();
    }

    fn interest(&self) -> Interest {
        let log = (self.view == View::Log).then_some(self.log_task);
        Interest {
            run: self.run.clone(),
            visit: self.visits,
            sweep: self.view == View::Sweep,
            log,
        }
    }

    /// Tells the other threads what is now on screen.
    pub(super) fn ask(&mut self) {
        let interest = self.interest();
        if let Some((watcher, last)) = &mut self.watcher
            && renew(last, Some(interest.clone()))
        {
            let _ = watcher.send(interest);
        }
        let has_plots = matches!(self.view, View::Units | View::Detail | View::Traces);
        let units = self.units.as_ref().filter(|_| has_plots);
        if let Some(request) = units.and_then(|units| detail::Request::of(units, self.view == View::Traces))
            && renew(&mut self.loader.1, Some(request.subject.clone()))
        {
            let _ = self.loader.0.send(request);
        }
    }

    pub(super) fn overview(&self) -> Option<&Overview> {
        self.runs.get(self.place()?)
    }

    /// The selected run's row in the queue.
    pub(super) fn place(&self) -> Option<usize> {
        self.runs
            .iter()
            .position(|overview| Some(&overview.run) == self.run.as_ref())
    }

    pub(super) fn views(&self) -> Vec<View> {
        let has_sweep = self.overview().is_some_and(|overview| overview.sweep().is_some());
        View::ALL
            .into_iter()
            .filter(|&view| view != View::Sweep || has_sweep)
            .collect()
    }

    /// The plots, unless they are still those of another unit.
    pub(super) fn detail(&self) -> Option<&Detail> {
        let units = self.units.as_ref()?;
        let is_current =
            |subject: &Subject| (&subject.run_id, Some(subject.unit)) == (&units.report.spec.id, units.selected);
        self.detail.as_deref().filter(|detail| is_current(&detail.subject))
    }

    pub(super) fn select_run(&mut self, run: Option<Run>) {
        if renew(&mut self.run, run) {
            (self.units, self.problem, self.log_task) = (None, None, None);
            self.scroll.log.set(None);
            self.visits += 1;
        }
    }

    pub(super) fn receive(&mut self, message: Message) {
        match message {
            Message::Key(key) => self.press(key),
            Message::Paste(text) => self.paste(&text),
            Message::Repaint => {}
            Message::Quit => self.quitting = true,
            Message::News(news) => self.learn(news),
            Message::Detail(detail) => self.detail = Some(detail),
            Message::Finished(Ok(text)) if !text.contains('\n') => self.said = text,
            Message::Finished(Ok(text)) => self.notify(text, false),
            Message::Finished(Err(error)) => self.notify(error.to_string(), true),
            Message::Submitted(answer) => self.submitted(answer),
        }
    }

    /// What is being typed is never thrown away for a notice.
    pub(super) fn notify(&mut self, text: String, is_error: bool) {
        match self.dialog {
            Some(Dialog::Prompt { .. } | Dialog::Form(_)) => self.said = text,
            _ => self.dialog = Some(Dialog::Notice { text, is_error }),
        }
    }

    fn submitted(&mut self, answer: Result<(String, String)>) {
        let form = if let Some(Dialog::Form(form)) = &mut self.dialog {
            Some(form)
        } else {
            None
        };
        match (answer, form.filter(|form| form.checking)) {
            (Err(error), Some(form)) => (form.checking, form.error) = (false, Some(error.to_string())),
            (Err(error), None) => self.notify(error.to_string(), true),
            (Ok((name, warnings)), Some(_)) => {
                (self.dialog, self.said, self.awaited) = (None, format!("queued {name}"), Some(name));
                self.select_awaited();
                if warnings.contains('\n') {
                    self.notify(warnings, false);
                }
            }
            (Ok((name, _)), None) => self.said = format!("queued {name}"),
        }
    }

    fn select_awaited(&mut self) {
        let Some(name) = &self.awaited else { return };
        let is_it = |run: &&Overview| run.run.name == *name || run.sweep().is_some_and(|sweep| sweep.name == *name);
        if let Some(run) = self.runs.iter().find(is_it).map(|overview| overview.run.clone()) {
            self.awaited = None;
            self.select_run(Some(run));
        }
    }

    fn learn(&mut self, news: News) {
        match news {
            News::Queue(runs, has_worker) => {
                let place = self.place();
                (self.runs, self.has_worker) = (runs, has_worker);
                self.select_awaited();
                if self.place().is_none() {
                    // Keys meant for a run that was removed must not land on another's units.
                    if self.run.is_some() {
                        self.view = View::Queue;
                        self.dialog.take_if(|dialog| !matches!(dialog, Dialog::Form(_)));
                    }
                    let live = || self.runs.iter().position(|run| run.status.state.is_live());
                    let next = place
                        .or_else(live)
                        .and_then(|place| self.runs.get(place))
                        .or(self.runs.last());
                    self.select_run(next.map(|overview| overview.run.clone()));
                }
            }
            News::Report(run, _) if self.run.as_ref() != Some(&run) => {}
            News::Report(_, Err(error)) => (self.units, self.problem) = (None, Some(error.to_string())),
            News::Report(_, Ok(loaded)) => {
                let (report, flows) = *loaded;
                match self
                    .units
                    .as_mut()
                    .filter(|units| units.report.spec.id == report.spec.id)
                {
                    Some(units) => units.update(report, flows),
                    None => self.units = Some(Units::new(report, flows)),
                }
                self.read_labels();
            }
            News::LabelsChanged => self.read_labels(),
            News::Log(log) => self.log = Some(log),
            News::Sweep(reports) => self.sweep = reports,
        }
    }

    fn read_labels(&mut self) {
        match self.units.as_ref().map(|units| units.report.run().labels()) {
            Some(Ok(labels)) => self.show_labels(&labels),
            Some(Err(error)) => (self.units, self.problem) = (None, Some(error.to_string())),
            None => {}
        }
    }

    pub(super) fn show_labels(&mut self, labels: &Labels) {
        if let Some(units) = &mut self.units {
            units.report.set_labels(labels);
            units.arrange();
        }
    }
}
