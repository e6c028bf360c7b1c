"""Write docs/api.md from the docstrings: python docs/build_api.py"""

import inspect
import re
from pathlib import Path

import skdrivenar

PAGE = Path(__file__).with_name("api.md")


def public_objects():
    for module in (skdrivenar, skdrivenar.coupling, skdrivenar.datasets, skdrivenar.plotting):
        prefix = f"{module.__name__}.".removeprefix("skdrivenar.")
        yield from ((prefix + name, getattr(module, name)) for name in module.__all__)


def call(name, thing):
    parameters = inspect.signature(thing).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def markdown(thing):
    """A numpydoc docstring, with its sections as lists and its example as code."""
    text, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(thing))
    parts = [text.replace("::\n", ":\n")]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
            continue
        items = []
        for head, detail in re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", body, re.MULTILINE):
            names, _, kind = head.partition(" : ")
            line = f"- `{names}`" + (f" ({kind})" if kind else "")
            items.append(f"{line}: {' '.join(detail.split())}" if detail else line)
        parts.append(f"**{title}**\n\n" + "\n".join(items))
    return "\n\n".join(parts)


def methods(thing):
    for name, method in inspect.getmembers(thing, inspect.isroutine):
        is_ours = (getattr(method, "__module__", None) or "").startswith("skdrivenar")
        if is_ours and not name.startswith("_"):
            yield name, method


def page():
    # The regressor comes first, since the others refer to it.
    objects = sorted(public_objects(), key=lambda pair: pair[0] != "DrivenARRegressor")
    links = (f"[{name}](#{name.lower().replace('.', '')})" for name, _ in objects)
    parts = ["# API", "Built from the docstrings by `python docs/build_api.py`.", " · ".join(links)]
    described = {}
    for name, thing in objects:
        is_called = not name.endswith(
            (
                "Display",
                "Summary",
                "Forecast",
                "Forecasts",
                "Backtest",
                "Table",
                "Test",
                "Moments",
                "Space",
            )
        )
        parts += [f"## {name}", *([f"`{call(name, thing)}`"] if is_called else []), markdown(thing)]
        shared = []
        for short, method in methods(thing) if inspect.isclass(thing) else ():
            if described.setdefault(method, name) == name:
                parts += [f"### {name}.{short}", f"`{call(short, method)}`", markdown(method)]
            else:
                shared.append(f"`{short}`")
        if shared:
            parts.append(f"As in `DrivenARRegressor`: {', '.join(shared)}.")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
