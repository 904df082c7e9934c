"""The names under which pip knows modules. The bridge's script and the sorters' adapters both use them in hints."""

from __future__ import annotations

# Modules whose package has another name.
RENAMED = {
    "cuda": "cuda-python",
    "dateutil": "python-dateutil",
    "hdmf_zarr": "hdmf-zarr",
    "medicine": "medicine-neuro",
    "PIL": "pillow",
    "sklearn": "scikit-learn",
    "wavpack_numcodecs": "wavpack-numcodecs",
    "yaml": "pyyaml",
}
# Modules whose package has the same name. No other name is guessed, since it may be a stranger's package.
SAME_NAME = {
    "h5py",
    "hdbscan",
    "isosplit6",
    "kilosort",
    "lxml",
    "matplotlib",
    "MEArec",
    "mountainsort5",
    "neo",
    "networkx",
    "numba",
    "numpy",
    "pandas",
    "probeinterface",
    "psutil",
    "pyedflib",
    "pymatreader",
    "pynwb",
    "scipy",
    "sonpy",
    "spikeinterface",
    "torch",
    "tqdm",
    "zarr",
    "zugbruecke",
}


def package_of(module: str) -> str:
    """The package of a module that is listed above."""
    return RENAMED.get(module, module)


def install_hint(usual: str, error: ImportError) -> str:
    """The `usual` pip command, with whatever else `error` shows to be missing."""
    module = (error.name or "").partition(".")[0]
    if not module or package_of(module) in usual.split():
        return usual
    if module in RENAMED or module in SAME_NAME:
        return f"{usual} {package_of(module)}"
    return f"{usual}, and the package that has the module {module}"
