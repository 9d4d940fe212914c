// A document as `pages`, or its blocks as one `sheet`. See pdf.py.
#let data = json(bytes(sys.inputs.content))
#let (navy, muted, rule, pale) = (rgb("#17406b"), rgb("#5c6773"), rgb("#d5dae0"), rgb("#f2f5f8"))
#let room = 500pt // that a section needs to start below another
#let short-table = 20 // rows: it stays on one page

#set text(font: "DejaVu Sans", size: 8.8pt, fill: rgb("#1f2933"), top-edge: 0.8em, bottom-edge: -0.2em)
#set par(leading: 0.42em, spacing: 10pt)
#set list(indent: 2pt, spacing: 7pt)
#show heading: set text(fill: navy)
#show heading.where(level: 1): set text(14pt)
#show heading.where(level: 1): set block(width: 100%, inset: (bottom: 5pt), stroke: (bottom: navy), above: 22pt, below: 10pt)
#show heading.where(level: 2): set text(10pt)
#show heading.where(level: 2): set block(above: 15pt, below: 7pt)

// A word that is too long for a line may break anywhere.
#let long-word = regex("[^ -]{36,}")
#let plain(words) = if words.contains(long-word) {
  show long-word: word => word.text.clusters().map(box).join()
  words
} else { words }
#let caption(words) = if words != "" { block(sticky: true, below: 5pt, text(8.2pt, weight: "bold", plain(words))) }
#let note(words) = if words != "" { block(above: 4pt, text(6.6pt, fill: muted, plain(words))) }

#let figures(it) = block(breakable: it.rows.len() > short-table, above: 13pt, below: 13pt, {
  caption(it.title)
  set text(7.2pt)
  let cell(kind, words) = if kind == "n" { words } else if kind == "t" { plain(words) } else {
    text(6.8pt, font: "DejaVu Sans Mono", words)
  }
  let kinds = it.columns.clusters()
  table(
    columns: it.widths.map(width => width * 1pt),
    align: kinds.map(kind => if kind == "n" { right } else { left }),
    inset: (x: 3.8pt, y: 2.7pt),
    stroke: (x: none, y: 0.3pt + rule),
    table.header(..it.headers.map(words => table.cell(fill: pale, text(6.8pt, weight: "bold", plain(words))))),
    ..it.rows.map(row => kinds.zip(row).map(pair => cell(..pair))).flatten(),
  )
  note(it.note)
})

#let charts(it) = block(breakable: false, above: 12pt, below: 12pt, grid(
  columns: (1fr,) * it.across,
  column-gutter: 19pt,
  row-gutter: 4pt,
  ..it.items.enumerate().map(((x, chart)) => (
    grid.cell(x: x, y: 0, caption(chart.title)),
    grid.cell(x: x, y: 1, image(bytes(chart.svg), format: "svg", width: 100%, alt: chart.alt) + note(chart.note)),
  )).flatten(),
))

#let key-figures(it) = block(breakable: false, grid(
  columns: (1fr,) * it.items.len(),
  gutter: 7pt,
  inset: (left: 7pt, right: 3pt, y: 7pt),
  fill: pale,
  ..it.items.map(((value, words)) => {
    block(below: 5pt, text(14pt, navy, weight: "bold", value))
    text(7pt, muted, plain(words))
  }),
))

#let notice = block.with(
  width: 100%, breakable: false, inset: (x: 10pt, y: 7pt), fill: rgb("#fdf3dc"), stroke: (left: 2.5pt + rgb("#e08a1e")),
)

#let blocks(section) = for it in section.blocks {
  if it.kind == "Heading" { heading(level: 2, plain(it.text)) }
  else if it.kind == "Paragraph" { block(sticky: it.leads, par(plain(it.text))) }
  else if it.kind == "Notice" { notice(text(8.2pt, plain(it.text))) }
  else if it.kind == "Bullets" { list(tight: false, ..it.items.map(plain)) }
  else if it.kind == "KeyFigures" { key-figures(it) }
  else if it.kind == "Charts" { charts(it) }
  else if it.kind == "Table" { figures(it) }
  else { panic(it.kind) }
}

#let contents() = context {
  block(sticky: true, text(10pt, navy, weight: "bold", data.contents))
  set text(7.2pt)
  let entries = query(heading.where(level: 1)).slice(data.opening).map(title => link(
    title.location(), grid(columns: (1fr, auto), align: bottom, gutter: 3pt,
      [#title.body#box(width: 1fr, repeat(text(rule, ".")))], [#title.location().page()]),
  ))
  let halves = entries.chunks(calc.div-euclid(entries.len() + 1, 2))
  grid(columns: (1fr, 1fr), gutter: 19pt, ..halves.map(half => stack(spacing: 4pt, ..half)))
}

#let footer = context {
  let titles = query(heading.where(level: 1))
  let begun = titles.filter(title => title.location().page() < here().page())
  let current = titles.find(title => title.location().page() == here().page())
  if current == none { current = begun.at(-1, default: (body: [])) }
  set text(6.6pt, muted)
  let number = counter(page).display("1 / 1", both: true)
  grid(columns: (9fr, 11fr), align: (left, right), inset: (top: 5pt), stroke: (top: 0.4pt + rule),
    data.footer, [#current.body~ · ~#number])
}

#if sys.inputs.kind == "sheet" {
  set page(width: 523pt, height: auto, margin: 14pt)
  blocks(data.sections.first())
  note(data.footer)
} else {
  set document(title: data.title + " · " + data.subtitle, date: none)
  set text(lang: data.language)
  set page(paper: "a4", margin: (x: 50.14pt, top: 44pt, bottom: 50pt), footer: footer, footer-descent: 12pt)
  block(below: 7pt, text(17pt, navy, weight: "bold", plain(data.title)))
  text(10pt, muted, plain(data.subtitle))
  for (position, section) in data.sections.enumerate() {
    if position == data.opening {
      if position > 0 { pagebreak() }
      contents()
    }
    if position > 0 and section.new_page {
      // A new page, unless the last section only spilled onto this one.
      block(height: room, breakable: false, spacing: 0pt)
      v(-room)
    }
    heading(plain(section.title))
    blocks(section)
  }
}
