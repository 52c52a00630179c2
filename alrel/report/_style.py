"""How the report looks, on a screen and on paper."""

CSS = """
body { font: 15px/1.5 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; color: #1b1f23;
  background: white; max-width: 48em; margin: 2.5em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.8em; line-height: 1.2; margin: 0 }
h2 { font-size: 1.2em; margin: 1.8em 0 .6em; padding-bottom: .2em; border-bottom: 1px solid #c9d1d9;
  break-after: avoid }
p { margin: .6em 0 }
ul { margin: 0; padding-left: 1.2em }
.note, figcaption, dt { color: #57606a; font-size: .9em }
.verdict { border-left: 5px solid #009e73; background: #eef8f4; padding: .5em .8em }
.doubted { border: 2px solid #d55e00; border-left-width: 5px; background: #fdf1e8;
  font-weight: 600 }
.figures { display: flex; flex-wrap: wrap; gap: .6em 2.5em; margin: 1em 0 }
dd { margin: 0; font-size: 1.5em; font-weight: 600 }
table { border-collapse: collapse; margin: .8em 0; font-size: .92em }
th, td { padding: .2em .6em; border-bottom: 1px solid #e6eaee; text-align: left;
  vertical-align: top }
th { font-weight: 600 }
tr, figure, .whole, .figures, .verdict { break-inside: avoid }
.typed { white-space: pre-wrap }
pre { font-size: .88em; background: #f6f8fa; padding: .6em .8em; white-space: pre-wrap;
  break-inside: avoid }
article { margin-top: 3.5em }
article h1 { font-size: 1.5em; break-after: avoid }
.facts, .texts { width: 100% }
.texts { overflow-wrap: break-word }
.texts tbody th, .texts td:last-child { overflow-wrap: anywhere; min-width: 7em }
.facts th { width: 25% }
.wide { overflow-x: auto }
.numbers { font-variant-numeric: tabular-nums }
.numbers th { overflow-wrap: break-word; max-width: 16em }
.numbers td, .numbers thead th + th { text-align: right }
.numbers td { white-space: nowrap }
.numbers thead th, .texts thead th { border-bottom: 1px solid #57606a; vertical-align: bottom }
figure { margin: 1.2em 0 }
img { display: block; width: 100%; max-width: 44em }
@page { margin: 18mm; @bottom-right { content: counter(page) " / " counter(pages);
  font: 8pt sans-serif } }
@media print {
  body { font-size: 9.5pt; max-width: none; margin: 0; padding: 0 }
  p:has(+ .wide, + table) { break-after: avoid }
  article { break-before: page; margin-top: 0 }
  .wide { overflow: visible }
  .numbers thead th { overflow-wrap: anywhere }
}
"""
