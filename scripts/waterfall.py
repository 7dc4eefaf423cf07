"""A picture of what a daemon heard over time: the band, who was in it, and the goodput."""
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw, ImageFont

OURS, THEIRS, NOBODY = (79, 214, 192), (255, 162, 69), (139, 152, 169)
BACKGROUND, RANGE_DB = (14, 19, 25), 50
LEFT, WIDTH, TOP, BAND_HEIGHT, TRACE_TOP, TRACE_HEIGHT = 80, 900, 36, 256, 312, 90


@dataclass
class Moment:
    time_s: float
    span_hz: float
    above_floor_db: list[float]
    users: list[tuple[int, int, int]]  # of each sub-band
    goodput_bps: float
    snr_db: float | None
    mode: str

    @staticmethod
    def of(time_s: float, status: Any, spectrum: Any) -> "Moment":
        def user(subband: int) -> tuple[int, int, int]:
            hz = spectrum["low_hz"] + (subband + 0.5) * spectrum["step_hz"]
            for key, who in ("busy_hz", THEIRS), ("rx_bands_hz", OURS):
                if any(low < hz < high for low, high in spectrum[key]):
                    return who
            return NOBODY

        rx, levels = status["rx"], spectrum["total_db"]
        return Moment(time_s, spectrum["step_hz"] * len(levels),
                      [(db or 0) - (spectrum["floor_db"] or 0) for db in levels],
                      [user(subband) for subband in range(len(levels))], rx["goodput_bps"],
                      rx["snr_db"], f"{rx['waveform']} {rx['modulation']} {rx['code_rate']}")

    @property
    def share(self) -> float:
        """Of the 50 sub-bands that the link uses when it is alone."""
        return self.users.count(OURS) / 50


def band_image(moments: list[Moment]) -> Image.Image:
    image = Image.new("RGB", (len(moments), len(moments[0].users)))
    for x, moment in enumerate(moments):
        for subband, (db, user) in enumerate(zip(moment.above_floor_db, moment.users)):
            light = min(max(db / RANGE_DB, 0.1), 1) ** 0.8
            image.putpixel((x, image.height - 1 - subband), tuple(int(light * c) for c in user))
    return image.resize((WIDTH, BAND_HEIGHT), Image.Resampling.NEAREST)


def draw(moments: list[Moment], path: Path) -> None:
    bottom = TRACE_TOP + TRACE_HEIGHT
    image = Image.new("RGB", (LEFT + WIDTH + 20, bottom + 30), BACKGROUND)
    image.paste(band_image(moments), (LEFT, TOP))
    pen, font = ImageDraw.Draw(image), ImageFont.truetype("DejaVuSans.ttf", 13)
    pen.text((LEFT, 12), "gaplink", OURS, font)
    pen.text((LEFT + 70, 12), "other users", THEIRS, font)
    pen.text((LEFT + WIDTH, 12), "as heard by the receiving end", NOBODY, font, "ra")
    for part in -0.4, -0.2, 0, 0.2, 0.4:
        pen.text((LEFT - 8, TOP + BAND_HEIGHT * (0.5 - part)),
                 f"{part * moments[0].span_hz / 1e6:g} MHz", NOBODY, font, "rm")

    seconds = max(moments[-1].time_s, 1e-3)
    most = 10 * (1 + max(moment.goodput_bps for moment in moments) // 10e6)
    for part in 0, 0.5, 1:
        y = bottom - part * TRACE_HEIGHT
        pen.line([(LEFT, y), (LEFT + WIDTH, y)], (42, 52, 65))
        pen.text((LEFT - 8, y), f"{part * most:g} Mb/s", NOBODY, font, "rm")
    pen.line([(LEFT + WIDTH * moment.time_s / seconds,
               bottom - TRACE_HEIGHT * moment.goodput_bps / 1e6 / most) for moment in moments],
             OURS, 2)
    for second in range(0, int(seconds) + 1, 1 + int(seconds / 10)):
        pen.text((LEFT + WIDTH * second / seconds, bottom + 8), f"{second} s", NOBODY, font, "ma")
    image.save(path, optimize=True)
