"""The Processing provider, and its setting for a Python that has geo_rail."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithm import Command
from .environment import BUILT, SETTING
from .setting_up import SetUp


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geo_rail"

    def name(self) -> str:
        return "geo_rail"

    def load(self) -> bool:
        label = "A Python of your own that has geo_rail (optional)"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), SETTING, label, ""))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(SetUp())
        for spec in BUILT["algorithms"]:
            self.addAlgorithm(Command(spec))


class Plugin:
    def initProcessing(self) -> None:
        self.provider = Provider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
