"""The thermal storage aggregator of Wang et al. (doi:10.1109/TII.2023.3290228)."""
