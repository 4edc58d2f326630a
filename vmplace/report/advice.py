"""This module words a plan as advice to the person who runs the cluster."""

from collections.abc import Iterator

from vmplace.report.text_tables import Row
from vmplace.results.plan import ClusterPlan, Option, Plan
from vmplace.text.units import standard_name
from vmplace.text.wording import counted, listed, span
from vmplace.workload.layout import shown_ratio

_MOST_NAMES = 20

FRAGILE_NOTE = (
    "A host is fragile if its VMs could not all be restarted on the other hosts that are on, with "
    "nothing else moved. No fragile host means N+1."
)


def title(cluster: ClusterPlan) -> str:
    name = "The cluster" if cluster.name is None else f"Cluster {cluster.name}"
    text = f"{name}: {counted(cluster.vms, 'VM')} on {counted(cluster.hosts, 'host')}"
    if unused := cluster.hosts - cluster.hosts_on:
        text += f", {unused:,} of them cordoned and empty"
    return text


def headline(plan: Plan) -> str:
    """Return one sentence for all the clusters."""
    freed = sum(len(cluster.switch_off) for cluster in plan.clusters)
    hosts = sum(cluster.hosts_on for cluster in plan.clusters)
    moves = sum(len(cluster.moves) for cluster in plan.clusters)
    further = sum(map(_freed_by_a_spare, plan.clusters)) if plan.asked_to_keep is None else 0
    if freed:
        more = f", or {freed + further:,} with an emptied host kept as a spare" if further else ""
        return f"{freed:,} of {counted(hosts, 'host')} can be switched off, {_after(moves)}{more}."
    if further:
        return (
            f"{further:,} of {counted(hosts, 'host')} can be switched off, if an emptied host is "
            "kept as a spare."
        )
    if plan.asked_to_keep is None and any(cluster.options for cluster in plan.clusters):
        return "Leave every host on: no option is N+1."
    return "Leave every host on."


def _freed_by_a_spare(cluster: ClusterPlan) -> int:
    """Return how many more hosts than the chosen option the smallest frees, with its spare on."""
    if cluster.spare is None:
        return 0
    return max((cluster.keep or cluster.hosts_on) - (cluster.options[-1].hosts + 1), 0)


def advice(plan: Plan, cluster: ClusterPlan) -> list[str]:
    """Return the paragraphs for one cluster, with what to do first."""
    return [
        " ".join(_what_to_do(cluster)),
        *filter(None, [" ".join(_further(plan, cluster))]),
        " ".join(_today(plan, cluster)),
        *filter(None, [" ".join(_ratios(cluster))]),
    ]


def closing_notes(plan: Plan) -> list[str]:
    notes = [FRAGILE_NOTE]
    if plan.time_limit_reached:
        notes.append(
            f"The time limit of {span(plan.time_limit)} cut the search short. A longer "
            "--time-limit may find fewer hosts or moves, or prove that there are none."
        )
    notes.append(
        "This is only advice, and nothing has been moved. It goes by allocation: real load, "
        "storage, networks, and the cluster's own rules, such as its affinity rules, selectors, "
        "tolerations and quorum, are ignored."
    )
    return notes


def option_rows(cluster: ClusterPlan) -> list[Row]:
    return [
        {
            "hosts on": f"{option.hosts:,}",
            "moves": f"{option.moves:,}",
            "fewest moves": _proof_cell(option),
            "fragile hosts": _fragility_cell(option),
            "plan": "chosen" if option.hosts == cluster.keep else "",
        }
        for option in cluster.options
    ]


def move_rows(cluster: ClusterPlan) -> list[Row]:
    return [
        {"step": str(step), "move": str(move.vm), "from": move.source, "to": move.target}
        for step, move in enumerate(cluster.moves, 1)
    ]


def _what_to_do(cluster: ClusterPlan) -> Iterator[str]:
    chosen = next((option for option in cluster.options if option.hosts == cluster.keep), None)
    if chosen is None or not cluster.switch_off:
        if cluster.keep is None and _freed_by_a_spare(cluster):
            yield "No option below is N+1 as it stands, so none is chosen."
        elif cluster.keep is None and cluster.options:
            yield "Leave every host on. Every option below has a fragile host."
        else:
            yield "Leave every host on."
        return
    yield (
        f"Switch off {len(cluster.switch_off):,} of the {counted(cluster.hosts_on, 'host')}, "
        f"{_after(chosen.moves)}: {listed(cluster.switch_off, _MOST_NAMES)}."
    )
    if len(cluster.switch_off) > _MOST_NAMES:
        yield "--json lists them all, as switch_off."
    if chosen.moves > chosen.moves_at_least:
        yield f"Any plan for so few needs at least {counted(chosen.moves_at_least, 'move')}."
    elif chosen.moves:
        yield f"No plan for {counted(chosen.hosts, 'host')} needs fewer moves."
    if chosen.fragile_hosts:
        yield f"Beware: that is not N+1, since {_fragile(chosen)}."
    elif cluster.vms:
        yield "The loss of any one host can still be survived."


def _further(plan: Plan, cluster: ClusterPlan) -> Iterator[str]:
    """Say how far the cluster could shrink at all, and how far that is from the bound."""
    smallest = cluster.options[-1] if cluster.options else None
    fewest = smallest.hosts if smallest else cluster.hosts_on
    if smallest and smallest.hosts != cluster.keep:
        price = ", but not N+1" if smallest.fragile_hosts else ""
        yield (
            f"The VMs would fit on {counted(fewest, 'host')}, {_after(smallest.moves)}{price}. "
            f"For that plan, give --keep {fewest}"
            + (" and take this cluster alone with --where." if len(plan.clusters) > 1 else ".")
        )
    if cluster.spare is not None and (_freed_by_a_spare(cluster) or cluster.keep == fewest):
        yield (
            f"Make the moves for {counted(fewest, 'host')} and leave {cluster.spare} on as a "
            f"spare, and those {fewest + 1:,} hosts are N+1."
        )
    if fewest <= cluster.lower_bound:
        if cluster.vms and fewest > 1:
            yield f"Fewer than {fewest:,} hosts cannot hold them{_because(cluster)}."
    else:
        yield (
            f"No moves to fewer than {counted(fewest, 'host')} were found, and fewer than "
            f"{cluster.lower_bound:,} cannot hold these VMs{_because(cluster)}."
        )


def _because(cluster: ClusterPlan) -> str:
    needs = cluster.hosts_by_resource
    scarce = [resource for resource, hosts in needs.items() if hosts == cluster.lower_bound]
    if len(scarce) == len(needs) > 1 or not scarce:
        return ""
    return f", for lack of {' and '.join(scarce)}"


def _today(plan: Plan, cluster: ClusterPlan) -> Iterator[str]:
    if cluster.fragile_hosts:
        yield f"Today's layout is not N+1, since {_fragile(cluster)}."
    else:
        yield "Today the loss of any one host can be survived."
    for size, room in zip(plan.room_sizes, cluster.room_for, strict=True):
        amounts = ", ".join(f"{resource}={amount:.10g}" for resource, amount in size.items())
        yield f"With nothing moved, it has room for {counted(room, 'more VM')} of {amounts}."
    if any(cluster.room_for):
        yield "That keeps no room in reserve for the loss of a host."


def _ratios(cluster: ClusterPlan) -> Iterator[str]:
    """Say on which ratios the answer rests, and what would be left if they did not matter."""
    given = [
        f"{shown_ratio(ratio)} for {resource}"
        for resource, ratio in cluster.overcommit.items()
        if resource not in cluster.inferred
    ]
    if given:
        yield f"This rests on an overcommit of {' and '.join(given)}."
    for resource in cluster.inferred:
        ratio = shown_ratio(cluster.overcommit[resource])
        yield (
            f"This hangs on an overcommit of {ratio} for {resource}, which is only the highest "
            "that one of these hosts runs today."
        )
        yield from _what_if(cluster, resource)
    if "pods" in cluster.hosts_by_resource:
        return  # Kubernetes never lets the requests exceed what a node has.
    for resource, hosts in cluster.hosts_by_resource.items():
        is_scarcest = hosts == max(cluster.hosts_by_resource.values()) > 1
        if (
            standard_name(resource) == "cores"
            and resource not in cluster.overcommit
            and is_scarcest
        ):
            yield f"This allows no overcommit of {resource}."
            yield from _what_if(cluster, resource)


def _what_if(cluster: ClusterPlan, resource: str) -> Iterator[str]:
    others = {name: hosts for name, hosts in cluster.hosts_by_resource.items() if name != resource}
    if others and (hosts := max(others.values())) < cluster.hosts_by_resource[resource]:
        yield (
            f"At a higher ratio, as few as {counted(max(hosts, 1), 'host')} might do. "
            f"Then {max(others, key=others.__getitem__)} would set the limit."
        )
    yield f"Give your own with --host overcommit.{resource}=RATIO."


def _after(moves: int) -> str:
    return f"after {counted(moves, 'move')}" if moves else "with no move"


def _fragile(layout: ClusterPlan | Option) -> str:
    fragile, undecided = layout.fragile_hosts, len(layout.undecided_hosts)
    verb = "is" if len(fragile) == 1 else "are"
    text = f"{counted(len(fragile), 'host')} {verb} fragile: {listed(fragile, 3)}"
    return f"{text} (the search could not decide {undecided:,} of them)" if undecided else text


def _proof_cell(option: Option) -> str:
    if option.moves == option.moves_at_least:
        return "proven"
    return f"at least {option.moves_at_least:,}"


def _fragility_cell(option: Option) -> str:
    if not option.fragile_hosts:
        return "none (N+1)"
    undecided = f" ({len(option.undecided_hosts):,} undecided)" if option.undecided_hosts else ""
    return f"{len(option.fragile_hosts):,}{undecided}"
