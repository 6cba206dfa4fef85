"""What a run prints."""

from mcsim.summary.results import Results


def describe_run(results: Results) -> str:
    """The summary with one column for each statistic, then the count of each status."""
    keys = [*results.manifest.columns, "estimator", "parameter"]
    table = results.summary.pivot_table("value", keys, "statistic", sort=False)
    counts = results.statuses.groupby(["estimator", "status"], sort=False)["replications"].sum()
    return table.to_string(float_format="{:.4f}".format) + ("\n" + counts.to_string() if len(counts) else "")
