"""List what programs may rely on, and find what a later list breaks.

At a release, rewrite the stored list with `python tests/promises/interface.py`. It holds only what
the manual shows, the generated reference included.

A list maps each name to facts. Most facts are offers, such as a default or an accepted value, and
must stay. The others are demands on the caller, such as a required argument or a bound, and must
not grow. A class that is only returned is listed under what returns it, so it may be renamed.
"""

import contextlib
import functools
import importlib
import inspect
import json
import pkgutil
import re
import sys
import typing
from pathlib import Path

import typer.main
from pydantic import BaseModel, TypeAdapter

STORED = Path(__file__).with_name("interface.json")
ROOT = Path(__file__).parents[2]
LAYERS = ("datasets", "policies", "workers", "pipeline")

# The internal classes that check an experiment file, and the keywords that a function passes on.
KEYWORDS = {
    "experiment": ["ExperimentFile"],
    "import_orders": ["ImportOptions"],
    "plan_fleet": ["Sizing"],
    "plan_freight": ["FreightSet", "Sampling"],
    "plan_riders": ["Cutting", "RosterRules", "RouteSearch"],
    "plan_routes": ["RouteSearch"],
    "search": ["Range"],
    "train": ["Schedule", "Learning"],
    "tune": ["Tuning"],
}
# The internal types of the rows that a policy reads.
ROWS = {"view.orders": "ORDER_STATE", "view.couriers": "COURIER_STATE", "view.routes": "STOP"}
# Members that hold machinery, whose own members are no promise.
OPAQUE = {
    "books",
    "folder",
    "found",
    "manifest",
    "planning_travel",
    "response",
    "scenario",
    "travel",
}
# What a program only hands on, so that a word of the manual promises no further member of it.
HANDED_ON = re.compile(r"(tiny_days\(\)|make_day\(\)|uniform_travel\(\)|\.generate|\.law|\.Day)\.")

LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


@functools.cache
def modules():
    """Import every module, except those that need an extra which is not installed."""
    for layer in LAYERS:
        package = importlib.import_module(f"courierlab.{layer}")
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not found.name.endswith("__main__"):
                with contextlib.suppress(ModuleNotFoundError):
                    importlib.import_module(found.name)
    return [module for name, module in sys.modules.items() if name.startswith("courierlab.")]


def internal(name, fits=lambda value: True):
    """Return an internal object by its name, in whichever module it is."""
    found = [vars(m)[name] for m in modules() if name in vars(m) and fits(vars(m)[name])]
    assert found, f"{name} has been renamed: give its new name in {Path(__file__).name}"
    return found[0]


def is_model(value):
    return inspect.isclass(value) and issubclass(value, BaseModel)


def is_ours(value):
    return inspect.isclass(value) and value.__module__.startswith("courierlab.")


def signature_facts(function):
    facts = ["callable"]
    parameters = inspect.signature(function).parameters.values()
    for position, given in enumerate(p for p in parameters if p.name not in ("self", "cls")):
        if given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD):
            facts.append("takes *" if given.kind == given.VAR_POSITIONAL else "takes **")
            continue
        place = "" if given.kind == given.KEYWORD_ONLY else f" at {position}"
        facts += {f"takes {given.name}", f"takes {given.name}{place}"}
        required = given.default is given.empty
        facts.append(f"requires {given.name}" if required else f"{given.name}={given.default!r}")
    return facts


def classes_in(annotation, owner):
    """Return courierlab's classes in an annotation such as `list[Day] | None`."""
    if isinstance(annotation, str):
        named = vars(sys.modules[owner.__module__]).get(annotation)
        return [named] if is_ours(named) else []
    if is_ours(annotation):
        return [annotation]
    return [cls for part in getattr(annotation, "__args__", ()) for cls in classes_in(part, owner)]


def members(cls):
    """Return each public member's function, or None, and the annotation of what it gives."""
    found = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        with contextlib.suppress(OSError, TypeError, KeyError):  # It has no `__init__` written out.
            source = inspect.getsource(vars(base)["__init__"])
            found |= dict.fromkeys(re.findall(r"self\.(\w+)\b(?!\()", source), (None, None))
        for name, value in list(vars(base).items()):
            getter = getattr(value, "fget", None) or getattr(value, "func", None)
            function = getattr(value, "__func__", value)
            method = function if inspect.isfunction(function) else None
            found[name] = method, getattr(getter or method, "__annotations__", {}).get("return")
        found |= {name: (None, kind) for name, kind in inspect.get_annotations(base).items()}
    return {name: found[name] for name in found if not name.startswith(("_", "model_"))}


def class_entries(name, cls, seen):
    """Yield a class's members, and those of the classes that they give."""
    if fields := getattr(cls, "_fields", None):  # Programs may unpack a named tuple.
        yield name, [f"item {position} is {field}" for position, field in enumerate(fields)]
    for member, (method, gives) in members(cls).items():
        yield f"{name}.{member}", signature_facts(method) if method else ["attribute"]
        if member not in OPAQUE:
            for given in set(classes_in(gives, cls)) - seen - {cls}:
                yield from class_entries(f"{name}.{member}", given, seen | {cls})


def object_entries(name, value, exported):
    yield name, []
    if is_ours(value):
        bases = [base for base in value.__mro__[1:] if base.__module__ == "builtins"]
        yield name, [f"is a {base.__name__}" for base in bases if base is not object]
        if getattr(value, "_is_protocol", False):
            yield name, [f"requires {member}" for member in members(value)]
        elif is_model(value) and "__init__" not in vars(value):
            yield from settings_entries(name, value)
        elif not issubclass(value, Exception):
            # A model that has never been made does not yet show its own signature.
            yield name, signature_facts(value.__init__ if is_model(value) else value)
        yield from class_entries(name, value, exported)
    elif inspect.isfunction(value):
        yield name, signature_facts(value)
        for cls in classes_in(value.__annotations__.get("return"), value):
            if cls in exported:
                yield name, [f"returns {cls.__name__}"]
            else:
                yield from class_entries(f"{name}()", cls, exported)


def public_objects():
    """Return what the reference lists as stable, by its name."""
    page, found = (ROOT / "docs/reference/python.md").read_text("utf-8"), {}
    for module, names in re.findall(r"^\| `(courierlab[\w.]*)` \|(.*)\|$", page, re.MULTILINE):
        for name in re.findall(r"`(\w+)`", names):
            with contextlib.suppress(ImportError, AttributeError):  # `breaks` reports it.
                found[f"{module}.{name}"] = getattr(importlib.import_module(module), name)
    return found


def python_entries():
    found = public_objects()
    # What a source is written with is also what policies are given, and stays listed there too.
    exported = {
        value for name, value in found.items() if is_ours(value) and ".plugins." not in name
    }
    for name, value in found.items():
        yield from object_entries(name, value, exported)
    for name, rows in ROWS.items():
        yield name, [f"has {field}" for field in internal(rows).names]


def schema_entries(name, schema, definitions):
    """Yield what a JSON schema accepts, with an entry for each key of a table."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    values = schema.get("enum", [schema["const"]] if "const" in schema else [])
    kinds = {None: [], "number": ["integer", "number"]}.get(
        schema.get("type"), [schema.get("type")]
    )
    facts = [f"accepts {each}" for each in ([*map(repr, values)] or kinds)]
    facts += [f"{key} {schema[key]}" for key in LOWER_BOUNDS + UPPER_BOUNDS if key in schema]
    facts += [f"requires {key}" for key in schema.get("required", ())]
    if "default" in schema and not isinstance(schema["default"], dict):
        facts.append(f"default {schema['default']!r}")
    yield name, facts
    for option in schema.get("anyOf", ()):
        yield from schema_entries(name, option, definitions)
    for key, inner in schema.get("properties", {}).items():
        yield from schema_entries(f"{name}.{key}", inner, definitions)
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            yield from schema_entries(f"{name}[]", schema[key], definitions)


def settings_entries(name, model):
    schema = model.model_json_schema()
    return schema_entries(name, schema, schema.get("$defs", {}))


def experiment_entries():
    for name in internal("SOURCES"):
        yield from settings_entries(f"source {name}", internal("source_class")(name))
    for name in internal("POLICIES"):
        yield from settings_entries(f"policy {name}", internal("policy_class")(name))
    for name, model in internal("KINDS", lambda kinds: "central" in kinds).items():
        yield from settings_entries(f"relocation {name}", model)
    for name, models in KEYWORDS.items():
        for model in models:
            yield from settings_entries(f"keys of {name}", internal(model, is_model))
    yield "studies", [f"has {name}" for name in internal("STUDIES")]
    for name, metric in internal("known_metrics")().items():
        yield f"metric {name}", [f"unit {metric.unit}", f"better {metric.better}"]


def command_entries(name, command):
    yield name, []
    arguments = [given for given in command.params if given.param_type_name == "argument"]
    for given in command.params:
        spellings = [*given.opts, *given.secondary_opts]
        if given in arguments:
            spellings = [f"<{arguments.index(given) + 1}>"]
        schema = TypeAdapter(typing.get_type_hints(command.callback)[given.name]).json_schema()
        schema |= {} if given.required else {"default": given.default}
        yield name, [f"requires {spellings[0]}"] * given.required
        lists = [each["items"] for each in schema.get("anyOf", ()) if "items" in each]
        schema |= {"anyOf": schema["anyOf"] + lists} if lists else {}  # It may be given once.
        for spelling in spellings:
            yield from schema_entries(f"{name} {spelling}", schema, schema.get("$defs", {}))
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_entries(f"{name} {word}", inner)


def interface():
    """Return the facts about every public name of the courierlab that Python finds."""
    from courierlab.pipeline.cli import application

    commands = command_entries("$ courierlab", typer.main.get_command(application()))
    found = {}
    for name, facts in (*python_entries(), *experiment_entries(), *commands):
        found[name] = sorted({*found.get(name, ()), *facts})
    return found


def shown(entries):
    """Return the entries without the members, keys and fields that the manual never names."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.*")]
    texts, listed = [page.read_text("utf-8") for page in pages], public_objects()
    words = {name.rpartition(" --")[2].replace("-", "_") for name in entries if " --" in name}
    for value in listed.values():
        own = members(value) if is_ours(value) else {}
        parts = {name: inspect.getattr_static(value, name, None) for name in own}
        about = {name: part for name, part in parts.items() if hasattr(part, "__get__")}
        words |= {name for name, part in about.items() if part.__doc__}
        fields = value.model_fields if is_model(value) else {}
        words |= {name for name, field in fields.items() if field.description}
        texts += [inspect.getdoc(each) or "" for each in (value, *about.values())]
    for text in texts:  # code in a block or a line, or an item of a docstring's list
        code = re.findall(r"```.*?```|`[^`]+`|^ +\w+(?=:)|\.\w+", text, re.DOTALL | re.MULTILINE)
        words |= set(re.findall(r"\w+", " ".join(code)))

    def is_shown(name):
        if name.startswith("keys of "):
            return words.issuperset(re.findall(r"\.(\w+)", name))
        tails = [name[len(top) :] for top in listed if re.match(rf"{re.escape(top)}\b", name)]
        named = any(words.issuperset(re.findall(r"\w+", tail)) for tail in tails)
        named = named and not HANDED_ON.search(name)
        return named or not name.startswith("courierlab.")

    def is_told(name, fact):
        return not (name in ROWS or fact.startswith("item ")) or fact.split()[-1] in words

    kept = filter(is_shown, entries)
    return {name: [fact for fact in entries[name] if is_told(name, fact)] for name in kept}


def is_demand(fact):
    return fact.split()[0] in ("requires", *LOWER_BOUNDS, *UPPER_BOUNDS)


def follows_from(demand, facts):
    """Whether a caller who met the demands among `facts` meets this one too."""
    kind, value = demand.split(maxsplit=1)
    if kind == "requires":
        return demand in facts
    sign = 1 if kind in LOWER_BOUNDS else -1
    earlier = [float(fact.split()[1]) for fact in facts if fact.split()[0] == kind]
    return any(sign * bound >= sign * float(value) for bound in earlier)


def breaks(released, present):
    """Return a line for each change that could stop a program written against `released`."""
    found = [f"{name}: removed" for name in released if name not in present]
    for name in released.keys() & present.keys():
        old, new = released[name], present[name]
        found += [f"{name}: lost '{f}'" for f in old if not is_demand(f) and f not in new]
        found += [f"{name}: now '{f}'" for f in new if is_demand(f) and not follows_from(f, old)]
    return sorted(found)


if __name__ == "__main__":
    entries, released = interface(), json.loads(STORED.read_text())
    if broken := breaks(released, entries):
        sys.exit("\n".join(["The list is left as it is. Mend these first:", *broken]))
    entries = shown(entries)
    for name in released.keys() - entries.keys():  # What was once shown stays promised.
        entries[name] = released[name]
    lines = (f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries))
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
