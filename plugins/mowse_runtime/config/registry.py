"""Finding plugins through their entry points, and leaving out those that are unsound."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import pluggy

from mowse import API_VERSION, MowseError, UsageError
from mowse.api.plugin import Hooks

from ..system.family import NEEDS_POSIX, POSIX, POSIX_MODULES, require_posix
from . import claims
from .claims import CORE
from .core_commands import COMMON_FLAGS, NODE_FLAGS
from .entrypoints import installed
from .toml import Config

if TYPE_CHECKING:
    from mowse import Action, Capability, Command, FrontEnd, Transport

T = TypeVar("T")
KINDS = ("commands", "transports", "capabilities", "front_ends", "actions")


class Plugin:
    """One entry point, and what became of it: "loaded", "disabled" or "failed"."""

    def __init__(self, name: str, origin: str, source: Callable[[], object]) -> None:
        self.name, self.origin, self.source = name, origin, source
        self.state, self.reason = "loaded", ""
        self.module: object = None
        self.gives: dict[str, list[Any]] = {}
        self.settings_class: type | None = None

    def describe(self) -> dict[str, Any]:
        names = {
            kind: [
                name for item in self.gives.get(kind, ()) for name in claims.names_of(kind, item)
            ]
            for kind in KINDS
        }
        summary = (getattr(self.module, "__doc__", None) or "").strip().partition("\n")[0]
        about = {"name": self.name, "state": self.state, "reason": self.reason}
        return about | {"origin": self.origin, "summary": summary, **names}


class Plugins:
    """The plugins in use. Hooks are called only when what they give is first needed.

    `sources` replaces discovery: a name for each module or object with hooks.
    """

    def __init__(
        self, config: Config | None = None, sources: Mapping[str, object] | None = None
    ) -> None:
        self.config = config or Config()
        self.manager = pluggy.PluginManager("mowse")
        self.manager.add_hookspecs(Hooks)
        self.all = [
            Plugin(CORE, "mowse", lambda: importlib.import_module(f"{__package__}.core_commands"))
        ]
        if sources is None:
            self.all += [Plugin(*found) for found in installed()]
        else:
            self.all += [Plugin(name, "given", _constant(it)) for name, it in sources.items()]
        self._claims = claims.Claims()
        self._claims.take(CORE, self._hook_claims(Hooks))
        self._gathered: set[str] = set()
        self._impossible: set[str] = set()  # the commands and schemes that need POSIX
        self._settings: dict[type, Any] = {}
        for plugin in self.all:
            self._attempt(plugin, self._import)
        # New hooks come first: pluggy would blame their owner for another's wrong use of them.
        for plugin in sorted(self.loaded(), key=_adds_no_hooks):
            self._attempt(plugin, self._register)
        for plugin in self.loaded():
            self._attempt(plugin, self._check_hooks)
        self._check_needs()

    def loaded(self) -> list[Plugin]:
        return [plugin for plugin in self.all if plugin.state == "loaded"]

    def commands(self) -> dict[str, Command]:
        return {command.name: command for command in self._each("commands")}

    def transports(self) -> dict[str, Transport]:
        self.complete()
        chosen = self.config.transports
        found = {transport.scheme: transport for transport in self._each("transports")}
        return {scheme: it for scheme, it in found.items() if chosen is None or scheme in chosen}

    def capabilities(self) -> list[type[Capability]]:
        self.complete()
        return list(self._each("capabilities"))

    def front_ends(self) -> list[FrontEnd]:
        self.complete()
        return list(self._each("front_ends"))

    def actions(self) -> list[Action]:
        self.complete()
        return list(self._each("actions"))

    def complete(self) -> None:
        """Call every hook, so that a plugin is either wholly in or wholly out."""
        for kind in (*KINDS, "settings"):
            self._gather(kind)

    def settings_classes(self) -> list[type]:
        self.complete()  # a plugin that is left out for any reason adds no flags
        return [plugin.settings_class for plugin in self.loaded() if plugin.settings_class]

    def settings(self, kind: type[T], overrides: Mapping[str, Any] | None = None) -> T:
        """A plugin's settings from `[plugin.NAME]`. Overrides, as from flags, stay in force."""
        import attrs

        from .settings import build, checked

        self._gather("settings")
        if kind not in self._settings:
            name = next((p.name for p in self.all if p.settings_class is kind), "")
            table = self.config.plugin_table(name)
            self._settings[kind] = build(kind, table, self.config.where("plugin", name))
        if overrides:
            values = checked(kind, overrides, lambda _: "")
            try:
                self._settings[kind] = attrs.evolve(self._settings[kind], **values)
            except ValueError as error:
                raise UsageError(str(error.args[0])) from None
        result: T = self._settings[kind]
        return result

    def settings_for(self, transport: Transport) -> object:
        owner = next(p for p in self.loaded() if transport in p.gives["transports"])
        return self.settings(owner.settings_class) if owner.settings_class else None

    def check_config(self) -> None:
        """Raise UsageError for a setting or a plugin's name that is wrong."""
        from .settings import suggest

        config, known = self.config, [plugin.name for plugin in self.all]
        self.complete()
        mentions = [
            *((name, config.where("plugins")("enable")) for name in config.enable or ()),
            *((name, config.where("plugins")("disable")) for name in config.disable),
            *((name, config.where("plugin")(name)) for name in config.configured_plugins),
        ]
        for name, where in mentions:
            if name not in known:
                raise UsageError(f"{where}no plugin {name!r} is installed: {suggest(name, known)}")
        for plugin in self.loaded():
            if plugin.settings_class:
                self.settings(plugin.settings_class)
            elif config.plugin_table(plugin.name):
                raise UsageError(f"{config.where('plugin')(plugin.name)}it takes no settings")
        config.line("")

    def check_possible(self, word: str) -> None:
        """Raise Unsupported for a command, or a "scheme:", that this system cannot have."""
        if word in self._impossible:
            require_posix(f"a {word} line" if word.endswith(":") else f"`mowse {word}`")

    def load_command(self, command: Command) -> Any:
        owner = next(p for p in self.all if command in p.gives.get("commands", ()))
        module, _, name = command.target.partition(":")
        found: list[Any] = []

        def load(plugin: Plugin) -> None:
            target = getattr(importlib.import_module(module), name)
            self._claims.take(plugin.name, claims.of_command(command.name, target))
            found.append(target)

        self._attempt(owner, load)
        if not found:
            self.check_possible(command.name)
            raise MowseError(f"the plugin {owner.name} is broken: {owner.reason}")
        return found[0]

    def _each(self, kind: str) -> Iterator[Any]:
        self._gather(kind)
        return (item for plugin in self.loaded() for item in plugin.gives[kind])

    def _gather(self, kind: str) -> None:
        if kind in self._gathered:
            return
        self._gathered.add(kind)
        self._claims.take(CORE, claims.built_in(kind))

        def gather(plugin: Plugin) -> None:
            result = self._call(plugin, f"mowse_{kind}")
            if kind != "settings":
                items = list(result or ())
                self._claims.take(plugin.name, claims.of_items(kind, plugin.module, items))
                plugin.gives[kind] = items
            elif result:
                self._claim_settings(plugin, result)

        for plugin in self.loaded():
            if plugin.state == "loaded":
                self._attempt(plugin, gather)
        self._check_needs()

    def _claim_settings(self, plugin: Plugin, kind: type) -> None:
        from .settings import fields_of

        fields_of(kind)
        for name in {command for _, command in claims.flags_of(kind)} - NODE_FLAGS.keys():
            if command := self.commands().get(name):
                self._claims.take(CORE, [claims.flag_claim(flag, name) for flag in COMMON_FLAGS])
                with contextlib.suppress(MowseError):  # that is its own plugin's fault
                    self.load_command(command)  # which claims its flags
        self._claims.take(plugin.name, claims.of_settings(kind))
        plugin.settings_class = kind

    def _call(self, plugin: Plugin, hook: str) -> Any:
        for impl in getattr(self.manager.hook, hook).get_hookimpls():
            if impl.plugin is plugin.module:
                return impl.function()
        return None

    def _attempt(self, plugin: Plugin, step: Callable[[Plugin], None]) -> None:
        try:
            step(plugin)
        except (Exception, SystemExit) as error:
            if plugin.name == CORE and plugin is self.all[0]:
                raise
            if not POSIX and isinstance(error, ImportError) and error.name in POSIX_MODULES:
                self._leave_out_here(plugin)
                return
            plain = isinstance(error, MowseError | pluggy.PluginValidationError)
            text = str(error) if plain else f"{type(error).__name__}: {error}"
            self._leave_out(plugin, "failed", " ".join(text.split()))

    def _leave_out_here(self, plugin: Plugin) -> None:
        """For one that needs POSIX. A transport's scheme is taken to be its plugin's name."""
        with contextlib.suppress(Exception):
            hook: Callable[[], list[Command]] = getattr(plugin.module, "mowse_commands", list)
            self._impossible |= {command.name for command in hook()}
        self._impossible.add(f"{plugin.name}:")
        self._leave_out(plugin, "disabled", f"it {NEEDS_POSIX}")

    def _leave_out(self, plugin: Plugin, state: str, reason: str) -> None:
        plugin.state, plugin.reason = state, reason
        plugin.gives = {}
        if plugin.module is not None:  # else the name may be another's
            self._claims.release(plugin.name)
        if plugin.module is not None and self.manager.get_plugin(plugin.name) is plugin.module:
            self.manager.unregister(name=plugin.name)

    def _import(self, plugin: Plugin) -> None:
        config = self.config
        wanted = config.enable is None or plugin.name in config.enable
        if plugin is not self.all[0] and (plugin.name in config.disable or not wanted):
            self._leave_out(plugin, "disabled", f"by {config.path}")
            return
        if any(other.name == plugin.name and other.module for other in self.all):
            raise MowseError(f"the name {plugin.name!r} is taken by another plugin")
        module = plugin.source()
        if (version := getattr(module, "MOWSE_API", API_VERSION)) != API_VERSION:
            raise MowseError(f"it wants plugin API {version}, and this mowse has {API_VERSION}")
        plugin.module = module
        if not POSIX and getattr(module, "MOWSE_POSIX_ONLY", False):
            self._leave_out_here(plugin)

    def _register(self, plugin: Plugin) -> None:
        self.manager.register(plugin.module, plugin.name)
        for specs in self._call(plugin, "mowse_hookspecs") or ():
            self._claims.take(plugin.name, self._hook_claims(specs))
            self.manager.add_hookspecs(specs)

    def _hook_claims(self, specs: Any) -> list[str]:
        names = [name for name in dir(specs) if self.manager.parse_hookspec_opts(specs, name)]
        return [f"the hook {name}" for name in names]

    def _check_hooks(self, plugin: Plugin) -> None:
        known = [name for name, hook in vars(self.manager.hook).items() if hook.has_spec()]
        for name in dir(plugin.module):
            options = self.manager.parse_hookimpl_opts(plugin.module, name)
            if options is None:
                if name in known:
                    raise MowseError(f"{name} lacks the decorator @mowse.hookimpl")
            elif (options.get("specname") or name) not in known and not options["optionalhook"]:
                from .settings import suggest

                raise MowseError(f"there is no hook {name}: {suggest(name, known)}")

    def _check_needs(self) -> None:
        while True:
            present = {plugin.name for plugin in self.loaded()}
            for plugin in self.loaded():
                if missing := set(getattr(plugin.module, "MOWSE_NEEDS", ())) - present:
                    self._leave_out(plugin, "failed", f"it needs the plugin {min(missing)}")
            if len(self.loaded()) == len(present):
                return


def _adds_no_hooks(plugin: Plugin) -> bool:
    return not hasattr(plugin.module, "mowse_hookspecs")


def _constant(value: object) -> Callable[[], object]:
    return lambda: value
