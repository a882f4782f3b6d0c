"""Everything that one fit of Class I traffic needs, so that tests can fit it again with less."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from geo_rail.allocation.traffic import model, rules
from geo_rail.allocation.traffic.model import Fit, Observed, Prior, Rules
from geo_rail.allocation.traffic.rules import Runs
from geo_rail.spatial.groups import NONE, Array


@dataclass
class Problem:
    runs: Runs
    track_rules: Rules
    prior: Prior
    evidence: pd.DataFrame
    miles_in_county: sparse.csr_array
    """A row a county that has a total, and a column a run."""
    tons: Array
    """Each county's total, in units that make the mean tons a mile 1, so that any scale will do."""

    @classmethod
    def of(cls, runs: Runs, prior: Prior, totals: pd.Series, evidence: pd.DataFrame) -> "Problem":
        with_total = np.flatnonzero(runs.county != NONE)
        miles_in_county = runs.matrix(
            runs.county[with_total], with_total, runs.miles[with_total], len(totals)
        )
        tons = totals.to_numpy() * miles_in_county.sum() / totals.sum()
        return cls(runs, rules.track_rules(runs), prior, evidence, miles_in_county, tons)

    @property
    def scales(self) -> pd.Index:
        """The names of the evidence's scales, in the order of `Fit.scales`."""
        return pd.Index(sorted(self.evidence["scale"].unique()))

    def fitted(
        self, hidden_counties: Array | bool = False, hidden_evidence: Array | bool = False
    ) -> Fit:
        """Fit the traffic, without some of the totals or some rows of the evidence."""
        is_shown = ~np.broadcast_to(hidden_counties, len(self.tons))
        county_rules = rules.county_rules(self.miles_in_county[is_shown], self.tons[is_shown])
        evidence = self.evidence[~np.broadcast_to(hidden_evidence, len(self.evidence))]
        observed = Observed(
            run=evidence["run"].to_numpy(),
            log_value=np.log(evidence["value"].to_numpy()),
            scale=np.eye(len(self.scales))[self.scales.get_indexer(evidence["scale"])],
            strength=1 / evidence["doubt"].to_numpy() ** 2,
            knee=evidence["gives_way_at"].to_numpy(),
        )
        return model.fit(self.track_rules, county_rules, self.prior, observed)

    def total_over_fit(self, fit: Fit) -> Array:
        """Return each county's total, over what its lines carry in a fit."""
        return self.tons / (self.miles_in_county @ fit.traffic)

    def evidence_over_fit(self, fit: Fit) -> Array:
        """Return what each row of the evidence says of its run, over what a fit says."""
        scale = fit.scales[self.scales.get_indexer(self.evidence["scale"])]
        return self.evidence["value"].to_numpy() * scale / fit.traffic[self.evidence["run"]]
