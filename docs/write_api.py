"""Write api.md from the docstrings of the public names: python docs/write_api.py."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import mrjax

PAGE = Path(__file__).with_name("api.md")
PARTS = """analysis backtesting checking flows forecasting gradients growth histories importing
lifetables plot preparing scenarios schedules urban"""

INTRODUCTION = """\
# API reference

Every public name, from its docstring; `python docs/write_api.py` writes this page. Other names may
change between releases. `mrjax --help` lists the commands, and `mrjax COMMAND --help` their flags.
The array interface, `mrjax_kernels`, is described in [the code](code.md#the-kernels).
"""


def _signature(name, thing):
    """The call, without annotations and without `self`."""
    try:
        given = inspect.signature(thing)
    except ValueError:  # exceptions take a message, and have no signature of their own
        return name
    kept = [p.replace(annotation=p.empty) for p in given.parameters.values() if p.name != "self"]
    return name + re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(kept)))


def _markdown(docstring):
    """A docstring in Google's style, with its sections as lists."""
    lines, listing = [], False
    for line in inspect.cleandoc(docstring or "").replace("``", "`").splitlines():
        if re.fullmatch(r"(Args|Attributes|Returns|Raises):", line):
            lines += [f"*{line.replace('Args', 'Arguments')}*", ""]
            listing = line
        elif listing and listing != "Returns:" and (item := re.match(r"    (\*?\w+): (.*)", line)):
            lines.append(f"- `{item[1]}`: {item[2]}")
        elif listing and line.startswith(" "):
            lines.append("  " * (listing != "Returns:") + line.strip())
        else:
            listing = listing and not line
            lines.append(line.replace("::", ":"))
    return "\n".join(lines)


def _entry(name, thing):
    parts = [f"### {name}", f"`{_signature(name, thing)}`", _markdown(thing.__doc__)]
    members = vars(thing).items() if inspect.isclass(thing) else ()
    for key, member in members:
        if not key.startswith("_") and callable(member) and member.__doc__:
            call = _signature(f"{thing.__name__}.{key}", getattr(thing, key))
            parts.append(f"`{call}`: {_markdown(member.__doc__)}")
    return "\n\n".join(parts)


def text():
    """The whole page. A name that two modules offer is described under the first."""
    parts, seen = [INTRODUCTION.rstrip()], set()
    for module in [mrjax, *(import_module(f"mrjax.{part}") for part in PARTS.split())]:
        parts += [f"## {module.__name__}", module.__doc__.splitlines()[0]]
        for name in sorted(module.__all__, key=str.casefold):
            thing = getattr(module, name)
            if callable(thing) and thing not in seen:
                seen.add(thing)
                parts.append(_entry(f"{module.__name__}.{name}", thing))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
