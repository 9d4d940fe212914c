"""The `omphale` command. Each module of `commands` adds its own, and imports what it needs only when it runs."""

import atexit
import gc
import pkgutil
import sys
import warnings
from importlib import import_module

from omphale_dag.cli import commands
from omphale_dag.cli.app import app, asked_language
from omphale_dag.cli.output import show_error, show_warning, speak
from omphale_dag.errors import InputError, RunError, StudyWarning, system_reason
from omphale_dag.messages import about

BAD_INPUT, FAILED = 2, 1
YOUNG_OBJECTS = 100_000  # imports make many objects and no garbage; the default has them scanned over and over


def main(arguments: list[str] | None = None) -> None:
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # nor need they be scanned on the way out
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}")
    with warnings.catch_warnings():
        warnings.simplefilter("default", StudyWarning)
        warnings.showwarning = lambda message, *_, **__: show_warning(str(message))
        try:
            speak(asked_language(arguments))
            app(arguments, prog_name="omphale")
        except InputError as error:
            for fault in error.faults:
                show_error(str(fault))
            sys.exit(BAD_INPUT)
        except OSError as error:
            show_error(about(error.filename, system_reason(error)) if error.filename else system_reason(error))
            sys.exit(FAILED)
        except RunError as error:
            show_error(str(error))
            sys.exit(FAILED)
        finally:
            speak("en")
