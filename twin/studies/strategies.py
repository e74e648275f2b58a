"""All strategies on one damage: the paper's Table III."""

from collections.abc import Iterable, Sequence

from scenarios import Fault, Strategy
from scenarios.damage.sampling import draw_damage
from twin.cases.arguments import checked_faults
from twin.plans.restoration import restore
from twin.preparation.staging import Scenarios, fault_names
from twin.results.reports.findings import Claim, Column, Findings, FindingsTable, Plot, Row
from twin.results.reports.wording import counted, number
from twin.studies import paper
from twin.studies.plots import bars
from twin.studies.setting import LOSSES, Setting, buses, rise_pct

_COLUMNS = (
    Column("strategy", "Strategy"),
    Column("staged", "Staged at"),
    Column("sent", "Sent to"),
    Column("electric_loss_mwh", "Electric loss, MWh", 3),
    Column("paper_electric_loss_mwh", "Paper", 3),
    Column("gas_loss_m3", "Gas loss, m³", 0),
    Column("paper_gas_loss_m3", "Paper", 0),
    Column("weighted_loss", "Weighted loss", 3),
    Column("lower_bound", "Lower bound", 3),
)


def strategies(
    setting: Setting, scenarios: Scenarios = 50, faults: Iterable[Fault | str] | None = None
) -> Findings:
    case, illustrated = setting.case, paper.DAMAGE.get(setting.paper_case or "")
    if faults is None:
        faults = illustrated or draw_damage(case, setting.seed)
    damage = checked_faults(case, faults)
    is_papers = illustrated is not None and set(damage) == set(checked_faults(case, illustrated))
    forecast = setting.forecast(scenarios)

    ours = [_restored(setting, damage, *policy) for policy in setting.policies(forecast)]
    caption = "Each staging was chosen with no knowledge of this damage."
    tables = [FindingsTable("strategies", ours, "With our staging", _COLUMNS, caption)]
    claims = []
    if is_papers:
        staged = paper.STAGED[case.name].items()
        theirs = [_restored(setting, damage, strategy, at) for strategy, at in staged]
        caption = "The paper's buses, with our restoration."
        tables.append(
            FindingsTable("paper_staging", theirs, "With the paper's staging", _COLUMNS, caption)
        )
        if case.name == "paper69":
            for row in (*ours, *theirs):
                if (mwh := paper.ELECTRIC_LOSS_MWH.get(row["strategy"])) is not None:
                    row |= {"paper_electric_loss_mwh": mwh, "paper_gas_loss_m3": paper.GAS_LOSS_M3}
            claims = [*_claims(ours, "our"), *_claims(theirs, "the paper's")]
        claims.append(_same_staging(ours, theirs))

    method = (
        f"The damage is {', '.join(fault_names(case, damage)) or 'none'}. Each staging is prepared "
        f"on {counted(len(forecast), 'scenario')}. Losses are the linear model's."
    )
    return Findings("Strategies on one damage", method, tables, _plots(ours), claims=claims)


def _restored(
    setting: Setting, damage: Sequence[Fault], strategy: Strategy, staged: Sequence[str]
) -> Row:
    found = restore(setting.case, damage, staged=staged, strategy=strategy, linear=True)
    setting.remarks += found.notes
    if found.violations:
        setting.remarks.append(f"Under {strategy}, no plan keeps the limits with this damage.")
    steps = found.plan.steps
    visited = dict.fromkeys(unit.bus for step in steps for unit in step.storage)
    return {
        "strategy": strategy.value,
        "staged": buses(staged),
        "sent": buses([bus for bus in visited if bus not in staged]),
        **{loss: getattr(found, loss) for loss in LOSSES},
        "lower_bound": found.lower_bound,
        "closed": list(dict.fromkeys(line for step in steps for line in step.closed)),
    }


def _plots(rows: Sequence[Row]) -> list[Plot]:
    x = ("strategy", "Strategy")
    electric = {"electric_loss_mwh": "Stormtwin", "paper_electric_loss_mwh": "Paper"}
    weighted = {"weighted_loss": "Weighted loss", "lower_bound": "Lower bound"}
    return [
        Plot(bars(rows, x, "MWh", electric), "Electric loss"),
        Plot(bars(rows, x, "Weighted loss", weighted), "Weighted loss, which is what is minimised"),
    ]


def _claims(rows: Sequence[Row], whose: str) -> list[Claim]:
    theirs = paper.ELECTRIC_LOSS_MWH
    mwh = {r["strategy"]: r["electric_loss_mwh"] for r in rows if r["strategy"] in theirs}
    gas = sorted({round(row["gas_loss_m3"]) for row in rows})
    rival = min((name for name in mwh if name != Strategy.UNIFIED), key=mwh.__getitem__)
    return [
        Claim(
            f"Unified loses less electricity than the next best, with {whose} staging",
            _against(theirs, Strategy.REROUTE),
            _against(mwh, rival),
            paper.verdict(mwh[Strategy.UNIFIED] < mwh[rival] - 5e-4),
        ),
        Claim(
            f"Every strategy loses the same gas, with {whose} staging",
            f"{number(paper.GAS_LOSS_M3)} m³",
            f"{' or '.join(map(number, gas))} m³",
            paper.verdict(len(gas) == 1),
        ),
    ]


def _against(mwh: dict, rival: str) -> str:
    change = paper.percent(rise_pct(mwh[rival], mwh[Strategy.UNIFIED]))
    return f"{change} against {rival}"


def _same_staging(ours: Sequence[Row], theirs: Sequence[Row]) -> Claim:
    mine, its = (
        next(row["staged"] for row in rows if row["strategy"] == Strategy.UNIFIED)
        for rows in (ours, theirs)
    )
    its_text, my_text = (", ".join(map(str, staged)) or "none" for staged in (its, mine))
    claim = "Preparation under unified stages on these buses"
    return Claim(claim, its_text, my_text, paper.verdict(set(mine) == set(its)))
