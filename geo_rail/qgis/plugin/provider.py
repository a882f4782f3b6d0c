"""The Processing provider, and its setting for the Python that has geo_rail."""

from __future__ import annotations

import json
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithm import SETTING, Command

BUILT = json.loads((Path(__file__).parent / "commands.json").read_text(encoding="utf-8"))


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geo_rail"

    def name(self) -> str:
        return "geo_rail"

    def load(self) -> bool:
        label = "The Python that has geo_rail installed"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), SETTING, label, BUILT["python"]))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for spec in BUILT["algorithms"]:
            self.addAlgorithm(Command(spec, BUILT["python"]))


class Plugin:
    def initProcessing(self) -> None:
        self.provider = Provider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
