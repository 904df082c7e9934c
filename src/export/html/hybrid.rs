//! The section on the hybrid trials.

use super::{
    chart::{self, Axis, Chart},
    escape, list,
};
use crate::{
    analysis::advice::Advice,
    curation::report::{
        Report,
        hybrid::{Hybrid, Planted},
    },
    stability::hybrid::ACCURATE,
    text,
};

/// Nothing for a run in which no neuron has been planted.
pub(super) fn section(report: &Report) -> String {
    let Some(hybrid) = &report.hybrid else {
        return String::new();
    };
    let introduction = format!(
        "{} with known spikes were planted in this recording, in {}. The sorter sorted each copy, and its units got \
         advice as any others do, without the truth.",
        text::counted(hybrid.neurons.len(), "neuron"),
        text::counted(hybrid.trials, "trial")
    );
    let mut of_advice = hybrid.audit.keep_sentences();
    of_advice.extend(hybrid.audit.further_sentences());
    format!(
        r#"<h2>Planted neurons</h2><p>{}</p><p><b>The sorter.</b> {}</p>{}<p><b>The advice.</b> {}</p><div class="figures">{}</div>"#,
        escape(&introduction),
        escape(&hybrid.sorter_sentences(&report.sorter()).join(" ")),
        list(hybrid.breakdown_lines()),
        escape(&of_advice.join(" ")),
        figure(hybrid)
    )
}

/// Each planted neuron's accuracy against its size.
fn figure(hybrid: &Hybrid) -> String {
    let scale = hybrid.size_scale();
    let size_of = |planted: &Planted| scale.size_of(&planted.recovery.neuron);
    let largest = hybrid.neurons.iter().map(size_of).fold(0.0, f64::max);
    let size = Axis::new(&format!("size ({})", scale.unit()), 0.0..1.05 * largest);
    let mut chart = Chart::new(480.0, 280.0, size, Axis::new("accuracy", 0.0..1.0));
    chart.limit(ACCURATE);
    for planted in &hybrid.neurons {
        let advice = planted.unit.as_ref().map(|unit| unit.answer.advice);
        let accuracy = planted.recovery.accuracy();
        let title = format!(
            "neuron {} of {}: {}, with accuracy {accuracy:.2}",
            planted.number,
            planted.trial,
            planted.recovery.fate().name()
        );
        chart.mark(
            advice.map_or("unknown", Advice::name),
            [size_of(planted), accuracy],
            4.0,
            &title,
        );
    }

    let mut keys = Vec::from_iter(Advice::ALL.map(|advice| chart::key(advice.name(), advice.name())));
    keys.push(chart::key("unknown", "in no unit"));
    keys.push(chart::key("limit", "accurate from here"));
    let caption = "Each mark is a planted neuron, with the advice on the unit that holds it best.";
    chart::figure("Accuracy against size", &chart.svg(), &keys, caption)
}
