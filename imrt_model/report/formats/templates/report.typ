// Every string of report.json is placed as text. The fonts named here come inside Typst.
#let report = json("report.json")
#let muted = rgb("#5c6572")
#let hairline = 0.4pt + rgb("#d5d9df")
#let small(body) = text(size: 8.5pt, fill: muted, body)

#set document(title: report.title, author: report.product, description: report.notice)
#set text(font: ("Libertinus Serif", "DejaVu Sans Mono"), size: 10pt, fill: rgb("#1f2630"), lang: "en", ligatures: false)
#set par(leading: 0.55em, spacing: 0.8em)
#set page(
  paper: "a4",
  margin: (x: 17mm, top: 17mm, bottom: 19mm),
  footer: context small[#report.product · #report.notice #h(1fr) #counter(page).display("1 / 1", both: true)],
)
#show heading.where(level: 1): set text(size: 14pt)
#show heading.where(level: 1): set block(above: 1.2em, below: 0.6em)
#show heading.where(level: 2): set text(size: 10.5pt)
#show heading.where(level: 2): set block(above: 1.2em, below: 0.6em)

#let mark(met) = box(width: 1.1em, align(right, text(
  font: "DejaVu Sans Mono",
  fill: rgb(if met { report.colours.met } else { report.colours.missed }),
  if met { "✓" } else { "✗" },
)))

#let cell(entry, numeric) = table.cell(
  fill: if entry.met == false { rgb(report.colours.missed).lighten(91%) },
  {
    let shown = entry.text + if entry.met != none { mark(entry.met) }
    if numeric { box(shown) } else { shown }
    if entry.note != "" { linebreak() + text(size: 0.85em, fill: muted, entry.note) }
  },
)

#let draw-table(part, dense) = layout(room => {
  let count = part.headers.len()
  set text(size: if count > 8 or dense { 8pt } else { 9pt })
  let pad = if count > 8 { 3pt } else { 4pt }
  let indent(x) = if x > 0 and part.numeric.at(x - 1) and not part.numeric.at(x) { 12pt } else { 0pt }
  let drawn(columns) = table(
    columns: columns,
    stroke: (_, y) => (bottom: if y == 0 { 0.8pt + muted } else { hairline }),
    inset: (x, _) => (left: pad + indent(x), right: pad, y: if dense { 2.4pt } else { 3.2pt }),
    align: (x, y) => (if part.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
    table.header(..part.headers.map(strong)),
    ..part.rows.map(row => row.zip(part.numeric).map(pair => cell(..pair))).flatten(),
  )
  // Columns keep their natural widths and share what is left. If nothing is, words and long headings wrap.
  let width-of(body) = measure(body).width + 2 * pad + 1pt
  let bodies = range(count).map(x => {
    let longest = part.rows.map(row => row.at(x)).sorted(key: entry => -entry.text.len() - entry.note.len())
    calc.max(0pt, ..longest.slice(0, calc.min(4, longest.len())).map(entry => width-of(cell(entry, false).body)))
  })
  let headers = part.headers.map(header => width-of(strong(header)))
  let natural = range(count).map(x => calc.max(bodies.at(x), headers.at(x)) + indent(x))
  let spare = room.width - natural.sum()
  drawn(range(count).map(x => {
    if spare > 0pt { return natural.at(x) + spare / count }
    if part.numeric.at(x) and count <= 12 { return calc.max(bodies.at(x), calc.min(headers.at(x), 24mm)) }
    auto
  }))
})

#let draw-figures(item) = {
  let rows = item.figures.chunks(item.columns)
  for (number, row) in rows.enumerate() {
    let width = (100% - (item.columns - 1) * 8pt) / item.columns
    block(width: 100%, breakable: false, sticky: number + 1 == rows.len() and item.caption != "", align(center, grid(
      columns: (width,) * row.len(),
      column-gutter: 8pt,
      row-gutter: 3pt,
      ..if row.any(figure => figure.title != "") {
        row.map(figure => align(bottom, text(size: 9pt, strong(figure.title))))
      },
      ..row.map(figure => layout(room => {
        let chart = image(figure.file, width: room.width)
        if measure(chart).height > 225mm { image(figure.file, height: 225mm) } else { chart }
      })),
      ..if row.any(figure => figure.caption != "") { row.map(figure => align(left, small(figure.caption))) },
    )))
  }
}

#small(report.product) #h(1fr) #text(size: 8.5pt, strong(report.notice))

#block(above: 1.2em, below: 1em, text(size: 22pt, strong(report.title)))

#if report.description != "" { par(report.description) }

#small(report.facts)

#grid(
  columns: (1fr,) * if report.cards.len() == 4 { 2 } else { calc.min(report.cards.len(), 3) },
  stroke: 5pt + white,
  inset: 8pt,
  ..report.cards.map(card => grid.cell(fill: rgb("#f0f3f7"), {
    text(size: 11pt, strong(card.name))
    linebreak()
    card.score
    if card.description != "" { parbreak() + text(size: 9pt, card.description) }
    parbreak()
    small(card.status)
  })),
)

#for warning in report.warnings {
  block(stroke: (left: 2pt + rgb("#e6a800")), inset: (left: 6pt, y: 2pt), text(size: 9pt, strong("Note. ") + warning))
}

#for section in report.sections {
  heading(level: 1, section.title)
  for item in section.blocks {
    if item.kind == "paragraph" {
      par(item.text)
      continue
    }
    if item.kind == "heading" {
      block(above: 1.4em, sticky: true, text(size: 12pt, strong(item.text)))
      continue
    }
    if item.title != "" { heading(level: 2, item.title) }
    if item.kind == "figures" {
      draw-figures(item)
    } else if item.beside > 1 {
      grid(columns: (1fr,) * item.beside, column-gutter: 14pt, ..item.parts.map(part => draw-table(part, true)))
    } else {
      for part in item.parts {
        let short = part.rows.len() <= 24
        block(breakable: not short, sticky: short and item.caption != "", draw-table(part, part.rows.len() > 40))
      }
    }
    if item.caption != "" { block(above: 0.6em, small(item.caption)) }
  }
}
