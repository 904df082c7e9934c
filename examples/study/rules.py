"""The rules that labs use now to merge units, and to call one good. The latter need long recordings."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd
from parts import RATE_HZ
from truth import read_trains

NAMES = ["bombcell", "ibl", "allen"]
MERGE_PRESETS = ["similarity_correlograms", "temporal_splits", "x_contaminations", "feature_neighbors", "slay"]
METRICS = [
    "num_spikes",
    "snr",
    "presence_ratio",
    "rp_violation",
    "sliding_rp_violation",
    "amplitude_cutoff",
    "amplitude_median",
    "noise_cutoff",
    "drift",
]


def analyzer_of(recording: Path, sorting: Path, sparse: bool) -> Any:
    """SpikeInterface's analyzer of a sorting on the high-passed recording, with templates and noise levels."""
    import probeinterface
    import spikeinterface.full as si
    from tissue import UV_PER_BIT

    probes = probeinterface.read_probeinterface(recording / "probe.json")
    raw = si.read_binary(
        recording / "recording.bin", RATE_HZ, "int16", probes.get_contact_count(), gain_to_uV=UV_PER_BIT, offset_to_uV=0
    )
    raw = raw.set_probegroup(probes) or raw
    filtered = si.highpass_filter(raw, 300).save(format="memory", progress_bar=False)
    trains = {
        unit: train[(train >= 0) & (train < raw.get_num_samples())] for unit, train in read_trains(sorting).items()
    }
    si.set_global_job_kwargs(n_jobs=1, progress_bar=False)
    analyzer = si.create_sorting_analyzer(si.NumpySorting.from_unit_dict(trains, RATE_HZ), filtered, sparse=sparse)
    analyzer.compute({"random_spikes": {"seed": 0}, "templates": {}, "noise_levels": {}})
    return analyzer


def preset_merges(recording: Path, sorting: Path) -> dict[str, list[list[int]]]:
    """For each of SpikeInterface's merge presets, with its defaults, the groups of unit ids that it would merge."""
    from spikeinterface.curation import compute_merge_unit_groups

    analyzer = analyzer_of(recording, sorting, sparse=True)
    analyzer.compute(["correlograms", "unit_locations", "template_similarity", "spike_amplitudes", "spike_locations"])
    merges = {}
    for preset in MERGE_PRESETS:
        groups = compute_merge_unit_groups(analyzer, preset=preset, resolve_graph=True, force_copy=False)
        merges[preset] = [[int(unit) for unit in group] for group in groups]
    return merges


def good_units(recording: Path, sorting: Path) -> pd.DataFrame:
    """By unit id, whether each rule calls it good."""
    import spikeinterface.full as si
    from spikeinterface.curation import bombcell_label_units

    analyzer = analyzer_of(recording, sorting, sparse=False)
    analyzer.compute(
        {"spike_amplitudes": {}, "amplitude_scalings": {"handle_collisions": False}, "spike_locations": {}}
    )
    analyzer.compute("template_metrics", include_multi_channel_metrics=True)
    metrics = si.compute_quality_metrics(analyzer, metric_names=METRICS).astype(float)

    is_large = metrics.amplitude_median.abs() > 50
    is_present = metrics.presence_ratio > 0.8
    return pd.DataFrame(
        {
            "bombcell": bombcell_label_units(analyzer).bombcell_label == "good",
            "ibl": is_large & (metrics.noise_cutoff < 5) & (metrics.sliding_rp_violation <= 0.1),
            "allen": is_present & (metrics.rp_contamination < 0.5) & (metrics.amplitude_cutoff < 0.1),
        }
    )


def kilosort_good(sorting: Path) -> pd.Series:
    """By unit id, whether Kilosort labels it good."""
    return pd.read_csv(sorting / "cluster_KSLabel.tsv", sep="\t", index_col=0).KSLabel == "good"
