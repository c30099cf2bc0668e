"""From what the supervisor and the ingresses say to the document that `status` prints."""

from __future__ import annotations

from agents.config import BEST_EFFORT
from agents.rows import LspRow, absent_lsp
from testbed.lab.description import Description, LspStatus
from testbed.lab.processes.state import Folder


def summarise_lsps(description: Description, rows: list[LspRow]) -> dict[str, LspStatus]:
    """One entry for each of the scenario's LSPs, which is up when all its directions are."""
    found = {(row["lsp"], row["direction"]): row for row in rows}
    lsps: dict[str, LspStatus] = {}
    for name, lsp in description["lsps"].items():
        directions = [
            found.get((name, direction)) or _unheard(ingress, description)
            for direction, ingress in zip(("forward", "reverse"), lsp["ingresses"], strict=False)
        ]
        lsps[name] = {
            "state": "up" if all(row["state"] == "up" for row in directions) else "down",
            "from": lsp["from"],
            "to": lsp["to"],
            "path": directions[0]["path"],
            "backup": directions[0]["backup"],
            "protection": lsp["protection"],
            "recovery": lsp["recovery"],
            "class": lsp.get("class", BEST_EFFORT),
            "protected": all(row["protected"] for row in directions),
            "shared_srlgs": sorted({group for row in directions for group in row["shared_srlgs"]}),
            "ready": all(row["ready"] for row in directions),
            "placeable": all(row["placeable"] for row in directions),
            "reason": next((row["reason"] for row in directions if row["reason"]), ""),
        }
    return lsps


def worth_waiting_for(lsp: LspStatus, description: Description) -> bool:
    """Whether an LSP may yet become ready without the user's doing anything."""
    routers, hosts = description["routers"], description["hosts"]
    ends = [hosts[end]["router"] if end in hosts else end for end in (lsp["from"], lsp["to"])]
    ours = all(routers[name]["agent"] != "none" for name in [*ends, *lsp["path"]])
    return ours and lsp["placeable"] and not lsp["ready"]


def find_problems(description: Description, errors: dict[str, int], folder: Folder) -> list[str]:
    """What has gone wrong that nobody asked for, each with its cure."""
    anew = f"run `{folder.verb('down')}`, then `{folder.verb('up')}`"
    problems = []
    if description["relay"] and description["relay"]["state"] != "running":
        problems.append(f"the link relay has died, so no link carries anything; {anew}")
    for name, router in description["routers"].items():
        restart = f"run `{folder.verb(f'router {name} restart')}`"
        if router["agent"] == "died":
            problems.append(f"{name}: its agent has died; see {folder.log}, and {restart}")
        elif router["agent"] == "stuck":
            problems.append(f"{name}: its agent does not answer; {restart}")
        elif errors.get(name):
            problems.append(f"{name}: its agent met {errors[name]} exceptions; see {folder.log}")
    for name, pid in description["shells"].items():
        if pid is None:
            problems.append(f"{name}: its Mininet shell has died; {anew}")
    return problems


def _unheard(ingress: str, description: Description) -> LspRow:
    agent = description["routers"][ingress]["agent"]
    why = {"none": "has no agent", "running": "has not signalled it"}
    return absent_lsp(f"{ingress} {why.get(agent, 'has no working agent')}")
