"""`sparecast token`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ..terminal import err, out, plain, say


class Action(StrEnum):
    ADD = "add"
    LIST = "list"
    REVOKE = "revoke"


def command(
    action: Action,
    name: Annotated[
        str, typer.Argument(help="The person or program, as the journal is to name them.")
    ] = "",
    role: Annotated[
        list[str] | None,
        typer.Option("--role", metavar="ROLE", help="read, maintain or buy. May be repeated."),
    ] = None,
    file: Annotated[
        Path,
        typer.Option(
            "--tokens", metavar="FILE", envvar="SPARECAST_TOKENS", help="As given to `serve`."
        ),
    ] = Path("tokens.json"),
) -> None:
    """Make, list or revoke the console's named tokens. A running console follows at once.

    A new token is printed once; the file holds only its hash.

    Example: sparecast token add stores-north --role buy
    """
    from ..console.people import tokens
    from ..console.people.roles import ROLES

    if action is not Action.LIST and not name:
        raise InputError(f"give a name, as in `sparecast token {action} stores-north`")
    if action is Action.ADD:
        given = {word.strip() for words in role or () for word in words.split(",")}
        if not given or given - set(ROLES):
            raise InputError(f"--role: give one or more of {', '.join(ROLES)}")
        print(tokens.add(file, name, [r for r in ROLES if r in given]))
        advice = f"It is not shown again. `sparecast serve --tokens {file}` accepts it."
        say(advice, to=err)
    elif role:
        raise InputError("--role goes with `add`; to change a token's roles, revoke it and add it")
    elif action is Action.REVOKE:
        tokens.revoke(file, name)
        out.print(plain(f"The token of {name} is revoked, and its sessions have ended."))
    else:
        for token in tokens.read(file):
            print(token.name, ",".join(token.roles), token.made, sep="\t")
