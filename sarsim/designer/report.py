"""A design as one self-contained HTML page."""

import base64
import io
from html import escape

from matplotlib.figure import Figure

from processing.core.tables import with_prefix
from sarsim.designer.plots import PLOTS, draw
from sarsim.designer.result import Design

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 1060px; margin: 2em auto;
       padding: 0 1em }
h1 { margin-bottom: .2em } h2 { margin-top: 1.6em; border-bottom: 1px solid #ccd3dc }
.verdict { padding: .7em 1em; border-left: 5px solid #2e8540; background: #edf7ef }
.verdict.unmet { border-color: #c0392b; background: #fbeeec }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr));
           gap: 1.2em 2em; align-items: start }
table { border-collapse: collapse; width: 100%; margin-top: .8em;
        font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; padding: .3em 0 }
td, th { padding: .2em .6em; border-bottom: 1px solid #e3e7ec }
td + td { white-space: nowrap }
img { width: 100% } pre { background: #f4f6f8; padding: 1em; overflow: auto; max-height: 40em }
"""


def _picture(design: Design, title: str) -> str:
    figure, stream = Figure(figsize=(5.4, 3.6), layout="constrained"), io.BytesIO()
    draw(figure.add_subplot(), title, design.assessment)
    figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    data = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{escape(title)}" src="data:image/png;base64,{data}">'


def _list(items: list[str] | tuple[str, ...]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def report_html(design: Design) -> str:
    needs, (near_m, far_m) = design.assessment.needs, design.assessment.swath_m
    title = f"A radar at {with_prefix(design.radar.center_frequency_hz, 'Hz', 4)}"
    aim = (
        f"{needs.resolution_m:g} m resolution of {needs.terrain}, at ground ranges of "
        f"{near_m:.5g} to {far_m:.5g} m, from {needs.altitude_m[0]:g} to {needs.altitude_m[1]:g} "
        f"m up, at up to {needs.speed_m_s[1]:g} m/s."
    )
    verdict = '<div class="verdict">Every requirement is met.</div>'
    if not design.met:
        problems = _list(design.problems)
        verdict = f'<div class="verdict unmet">The requirements are not met.{problems}</div>'
    tables = design.tables
    figures = "".join(table._repr_html_() for table in tables if not table.header)
    budget, *judged = (table._repr_html_() for table in tables if table.header)
    radar = design.radar_toml()
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><style>{_STYLE}</style></head>
<body><h1>{escape(title)}</h1><p>{escape(aim)}</p>{verdict}{_list(design.notes)}{"".join(judged)}
<h2>Figures</h2><div class="columns">{figures}</div>{budget}
<h2>Plots</h2><p>The numbers are those of the matching figures in M. C. Edwards's 2009 thesis.</p>
<div class="columns">{"".join(_picture(design, name) for name in PLOTS)}</div>
<h2>The radar, for a scene file</h2><pre>{escape(radar)}</pre></body></html>
"""
