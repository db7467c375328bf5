// The printed form of a document. pdf.py writes page.json; its strings are data, and are only ever shown.
#let report = json("page.json")
#let scale = float(sys.inputs.scale)
#let grey = rgb("#555555")
#let colours = (good: rgb("#00663f"), bad: rgb("#b00020"), doubt: rgb("#8a5300"))
#let (top-margin, page-height) = (24mm, 297mm - 24mm - 17mm)
#let small = 7.5pt * scale

#set document(title: (report.title, report.subject).filter(each => each != "").join(": ") + " (" + report.number + ")")
#set text(font: "DejaVu Sans", size: 8.8pt * scale, lang: report.language, hyphenate: false, ligatures: false)
#set par(leading: 0.55em, spacing: 0.85em)
#set block(spacing: 2.4mm * scale)
// Making a regular expression is slow, so these are made only once.
#let long-word = regex("\S{33}")
#let figure-with-unit = regex("([±≤≥] )?[-−]?\\d[\\d.,]*( ± [\\d.,]*\\d)? (%|°C|Ω|([kM]?(K|W|Wh|Pa)|bar|l|m³|kg|min|h|s)(/\\w+)?\\b)")
#let shown(words) = if words.len() > 32 and words.contains(long-word) {
  show regex("\S{33,}"): word => word.text.clusters().map(box).join()
  words
} else if report.is_for_customer and words.len() > 24 {
  // A figure stays on one line with its uncertainty and its unit.
  show figure-with-unit: box
  words
} else { words }

#set page(
  paper: "a4",
  margin: (x: 18mm, top: top-margin, bottom: 17mm),
  header-ascent: 4mm,
  header: {
    set text(size: 7.5pt)
    grid(columns: (1fr, auto), column-gutter: 6mm, align: bottom, text(fill: grey, report.title),
      if report.is_issued { strong(report.number) } else { text(size: 10pt, fill: colours.bad, strong(report.number)) })
    if report.simulated != "" {
      block(width: 100%, fill: rgb("#ffe9a8"), stroke: 0.5pt + rgb("#c77700"), inset: 1.3mm,
        align(center, strong(report.simulated)))
    }
  },
  footer: context {
    set text(size: 7.5pt, fill: grey)
    let (this, last) = (counter(page).get().first(), counter(page).final().first())
    grid(
      columns: (1fr, auto),
      column-gutter: 6mm,
      if report.lab != none { report.lab.name },
      report.page_number.replace("<1>", str(this)).replace("<2>", str(last)),
    )
  },
)

#show heading.where(level: 1): it => block(above: 8mm, below: 3mm, sticky: true, text(size: 12.5pt, it.body))
#show heading.where(level: 2): it => block(
  width: 100%, above: 5mm * scale, below: 2mm * scale, inset: (bottom: 1.2mm), stroke: (bottom: 0.5pt + grey),
  sticky: true, text(size: 10pt * scale, it.body),
)

#let toned(words, tone) = if tone == "" { shown(words) } else {
  text(fill: colours.at(tone), weight: if tone == "bad" { "bold" } else { "regular" }, shown(words))
}

// A short table stays on one page. A long one says on each page what it is.
#let show-table(it, section) = {
  set text(size: it.size * 1pt * calc.min(scale, 1))
  let is-short = it.rows.len() <= 12 and it.rows.flatten().map(str.len).sum(default: 0) < 1500
  let title = if it.title == "" and it.rows.len() > 40 { section } else { it.title }
  let cell(i, words, tone) = {
    let body = if it.headings == () and calc.even(i) and tone == "" { text(fill: grey, shown(words)) } else { toned(words, tone) }
    table.cell(breakable: words.len() > 1000, body)
  }
  block(breakable: not is-short, table(
    columns: it.widths.map(width => width * 1fr),
    inset: (x: 0.43em, y: 0.38em),
    stroke: (bottom: 0.4pt + rgb("#dddddd"), rest: none),
    ..if title != "" or it.headings != () {
      (table.header(
        ..if title != "" { (table.cell(colspan: it.count, inset: (x: 0pt, y: 0.4em), stroke: none, strong(title)),) },
        ..it.headings.map(each => table.cell(fill: rgb("#eef1f4"), strong(shown(each)))),
      ),)
    },
    ..it.rows.map(row => row.enumerate().map(((i, (words, tone))) => cell(i, words, tone))).flatten(),
  ))
}

#let show-section(section) = {
  if section.title != "" { heading(level: 2, shown(section.title)) }
  for (i, it) in section.blocks.enumerate() {
    if it.kind == "paragraph" {
      let introduces = i == 0 and section.blocks.len() > 1 and section.blocks.at(1).kind != "paragraph"
      let indent = if it.text.starts-with("• ") { 0.9em } else { 0em }
      block(sticky: introduces, spacing: 2.6mm * scale, par(hanging-indent: indent, toned(it.text, it.tone)))
    } else if it.kind == "table" {
      show-table(it, section.title)
    } else if it.kind == "photos" {
      for pair in it.photos.chunks(2) {
        block(breakable: false, grid(columns: (1fr, 1fr), column-gutter: 5mm, ..pair.map(photo => {
          image(photo.file, width: 100%, height: 60mm * scale, fit: "contain", alt: photo.caption)
          align(center, text(size: small, shown(photo.caption)))
        })))
      }
    } else if it.kind == "data sheet" {
      block(shown(it.text))
      pdf.attach(it.name, read(it.file, encoding: none), relationship: "supplement", mime-type: "application/pdf", description: it.text)
    } else {
      block(breakable: false, above: 4mm * scale, {
        block(below: 1mm, text(size: small, strong(shown(it.caption))))
        image(it.file, width: 100% * calc.min(scale * scale, 1), alt: if it.caption == "" { report.title } else { it.caption })
      })
    }
  }
}

#let named(rows) = grid(
  columns: (auto, 1fr), column-gutter: 5mm, row-gutter: 0.75em,
  ..rows.map(((name, words)) => (text(fill: grey, name), shown(words))).flatten(),
)

#for name in report.attachments {
  pdf.attach(name, relationship: "data", mime-type: "application/json", description: name)
}

// Who stands behind the document is at the foot of its first page.
#place(bottom, float: true, clearance: 3mm, block(width: 100%, fill: rgb("#eef1f4"), inset: 2mm, text(size: small, named(report.sign_off))))

#if report.lab != none {
  grid(
    columns: (1fr, auto),
    column-gutter: 6mm,
    (strong(shown(report.lab.name)), ..report.lab.lines.map(shown)).join(linebreak()),
    if report.lab.logo != none {
      align(right, box(width: 50mm, image(report.lab.logo.file, height: 15mm, fit: "contain", alt: "Logo")))
    },
  )
  v(2mm)
}
#block(text(size: 15pt * scale, weight: "bold", report.title))
#if report.subject != "" { block(above: 3mm, text(size: 11pt * scale, shown(report.subject))) }

#if report.changes != () {
  block(width: 100%, above: 4mm, stroke: 0.5pt + grey, inset: 2.5mm, {
    strong(report.changes.first())
    list(..report.changes.slice(1).map(shown))
  })
}
#if report.particulars != () { block(above: 5mm * scale, below: 4mm * scale, named(report.particulars)) }

#let edge = (pass: colours.good, fail: colours.bad, "none": grey).at(report.verdict, default: rgb("#c77700"))
#pad(left: 1.5mm, y: 1mm, block(width: 100%, stroke: (left: 3mm + edge, rest: 1pt + edge), inset: (left: 5mm, rest: 3mm), {
  if report.verdict_word != "" { block(text(size: 14pt * scale, weight: "bold", report.verdict_word)) }
  if report.statement != "" { par(shown(report.statement)) }
  for words in report.troubles { par(toned(words, "bad")) }
}))
#if report.facts != "" { block(text(size: small, fill: grey, shown(report.facts))) }

#for section in report.sections { show-section(section) }
#for annex in report.annexes {
  heading(level: 1, annex.title)
  for section in annex.sections { show-section(section) }
}
#block(above: 5mm * scale, text(size: small, fill: grey, {
  report.end
  // How many pages are filled. pdf.py chooses the scale by this.
  context [#metadata(here().page() - 1 + calc.min(0.999, (here().position().y - top-margin) / page-height)) <length>]
}))
