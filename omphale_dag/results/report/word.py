"""A document as a Word file, with Word's own headings, captions, tables and fields. Lengths are in points.

Paragraphs and rows are written as XML, since python-docx's objects search the whole document for each one.
"""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from html import escape
from pathlib import Path

import docx
from docx.document import Document as Word
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.image.image import Image
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.oxml.shape import CT_Inline
from docx.parts.image import ImagePart
from docx.shared import Mm, Pt, RGBColor

from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import LOCALES, render
from omphale_dag.results.report import document as blocks
from omphale_dag.results.report.document import GAP, WIDTH, Block, Chart, Document
from omphale_dag.results.report.ink import column_widths, printable
from omphale_dag.results.report.pictures import MARGIN, Pictures
from omphale_dag.results.report.style import INK, MUTED, NAVY, ORANGE, PALE, RULE, WARM

STYLES = {  # size, colour, whether bold, and the space before and after
    "Normal": (9.5, INK, False, 0, 6),
    "Title": (18, NAVY, True, 0, 4),
    "Subtitle": (11, MUTED, False, 0, 4),
    "Heading 1": (14, NAVY, True, 14, 6),
    "Heading 2": (11, NAVY, True, 10, 4),
    "TOC Heading": (11, NAVY, True, 0, 4),
    "toc 1": (9, INK, False, 0, 1),
    "List Bullet": (9.5, INK, False, 0, 3),
    "Caption": (9, INK, True, 8, 3),
    "Footer": (7.5, MUTED, False, 0, 0),
    "Notice": (9, INK, False, 6, 8),
    "Note": (7.5, MUTED, False, 2, 4),
    "Picture": (9.5, INK, False, 0, 0),
    "Key Figure": (14, NAVY, True, 4, 0),
    "Table Text": (8, INK, False, 1, 1),
    "Table Number": (8, INK, False, 1, 1),
    "Table Checksum": (7, INK, False, 1, 1),
}
CELLS = {"t": "TableText", "n": "TableNumber", "c": "TableChecksum"}
KEEP, NEW_PAGE = "<w:keepNext/>", "<w:pageBreakBefore/>"
SHADED = f'<w:shd w:val="clear" w:fill="{PALE[1:]}"/>'
SHORT_TABLE = 20  # rows: it stays on one page
TABLE_STYLE = f"""<w:style w:type="table" w:customStyle="1" w:styleId="Figures"><w:name w:val="Figures"/>
<w:basedOn w:val="TableNormal"/><w:tblPr><w:tblBorders><w:bottom w:val="single" w:sz="4" w:color="{RULE[1:]}"/>
<w:insideH w:val="single" w:sz="4" w:color="{RULE[1:]}"/></w:tblBorders><w:tblCellMar><w:left w:w="70" w:type="dxa"/>
<w:right w:w="70" w:type="dxa"/></w:tblCellMar></w:tblPr><w:tblStylePr w:type="firstRow"><w:rPr><w:b/></w:rPr>
<w:tcPr>{SHADED}</w:tcPr></w:tblStylePr></w:style>"""
# LibreOffice would leave a table of contents without its page numbers. Word alone gets one around the entries.
WORD_ONLY = """<mc:AlternateContent xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006"
xmlns:w15="http://schemas.microsoft.com/office/word/2012/wordml"><mc:Choice Requires="w15">{}</mc:Choice><mc:Fallback/>
</mc:AlternateContent>"""
NOTICE = f"""<w:pBdr><w:left w:val="single" w:sz="18" w:space="6" w:color="{ORANGE[1:]}"/></w:pBdr>
<w:shd w:val="clear" w:fill="{WARM[1:]}"/>"""


def _elements(xml: str) -> list:
    return list(parse_xml(f"<w:body {nsdecls('w', 'r')}>{xml}</w:body>"))


def _run(text: str) -> str:
    return f'<w:r><w:t xml:space="preserve">{escape(printable(text))}</w:t></w:r>'


def _paragraph(style: str, runs: str, properties: str = "") -> str:
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{properties}</w:pPr>{runs}</w:p>'


def _field_ends(code: str) -> tuple[str, str]:
    mark = '<w:r><w:fldChar w:fldCharType="{}"/></w:r>'.format
    instruction = f'<w:r><w:instrText xml:space="preserve"> {code} </w:instrText></w:r>'
    return mark("begin") + instruction + mark("separate"), mark("end")


def _field(code: str, shown: object = "") -> str:
    return _run(str(shown)).join(_field_ends(code))


def _table(widths: Sequence[float], rows: Sequence[Sequence[str]], title: str | None = None, look: str = "") -> str:
    """Each cell is paragraphs. With a `title`, its first row is a header; without, it only sets things side by side."""
    sizes = [round(20 * width) for width in widths]
    lines = []
    for position, row in enumerate(rows):
        header = "<w:tblHeader/>" if title is not None and not position else ""
        cells = (
            f'<w:tc><w:tcPr><w:tcW w:w="{size}" w:type="dxa"/>{look}</w:tcPr>{cell}</w:tc>'
            for size, cell in zip(sizes, row, strict=True)
        )
        lines.append(f"<w:tr><w:trPr><w:cantSplit/>{header}</w:trPr>{''.join(cells)}</w:tr>")
    properties = f'<w:tblW w:w="{sum(sizes)}" w:type="dxa"/><w:jc w:val="center"/><w:tblLayout w:type="fixed"/>'
    if title is not None:
        named = f'<w:tblLook w:val="0620" w:firstRow="1"/><w:tblCaption w:val="{escape(printable(title))}"/>'
        properties = f'<w:tblStyle w:val="Figures"/>{properties}{named}'
    grid = "".join(f'<w:gridCol w:w="{size}"/>' for size in sizes)
    return f"<w:tbl><w:tblPr>{properties}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(lines)}</w:tbl>"


GAP_BELOW = _paragraph("Picture", "", '<w:spacing w:line="120" w:lineRule="exact"/>')  # or Word joins two tables


class _Body:
    def __init__(self, word: Word, document: Document, pictures: Pictures) -> None:
        self.word, self.document, self.pictures = word, document, pictures
        self.counts = {Message("Figure"): 0, Message("Table"): 0}

    def _caption(self, kind: Message, title: str) -> str:
        self.counts[kind] += 1
        name = render(kind, self.document.language)
        number = _field(rf"SEQ {name} \* ARABIC", self.counts[kind])
        return _paragraph("Caption", _run(f"{name} ") + number + _run(f". {title}"))

    def _picture(self, chart: Chart, width: float) -> str:
        """The chart's own PNG, cropped to leave out the words that are text here."""
        picture, number = self.pictures[chart, width], self.counts[Message("Figure")]
        image = Image.from_file(io.BytesIO(picture.png))
        part = ImagePart.from_image(image, PackURI(f"/word/media/chart{number}.png"))
        link = self.word.part.relate_to(part, RELATIONSHIP_TYPE.IMAGE)
        inline = CT_Inline.new_pic_inline(number, link, picture.name, Pt(width), Pt(picture.height))
        inline.attrib.update({"distL": "0", "distR": "0"})  # or LibreOffice pushes it out of its cell
        inline.docPr.set("descr", printable(chart.alt))
        side, top = MARGIN / (width + 2 * MARGIN), picture.top / picture.full_height
        shares = {"l": side, "r": side, "t": top, "b": 1 - top - picture.height / picture.full_height}
        blip = inline.graphic.graphicData.pic.blipFill.blip
        blip.addnext(blip.makeelement(qn("a:srcRect"), {edge: f"{1e5 * s:.0f}" for edge, s in shares.items()}))
        shown = _paragraph("Picture", f"<w:r><w:drawing>{inline.xml}</w:drawing></w:r>", KEEP * bool(chart.note))
        return shown + _paragraph("Note", _run(chart.note)) * bool(chart.note)

    def _charts(self, row: blocks.Charts) -> str:
        cells = [[self._caption(Message("Figure"), c.title), self._picture(c, row.width)] for c in row.items]
        if row.across == 1:
            return "".join(part for cell in cells for part in cell)
        cells += [[_paragraph("Picture", "", KEEP), _paragraph("Picture", "")]] * (row.across - len(cells))
        return _table([row.width + GAP * 0.6] * row.across, list(zip(*cells, strict=True))) + GAP_BELOW

    def _figures(self, table: blocks.Table) -> str:
        last = len(table.rows) + bool(table.note) if len(table.rows) <= SHORT_TABLE else 2
        rows = [
            [
                _paragraph(CELLS[kind], _run(cell), KEEP * (n < last))
                for kind, cell in zip(table.columns, row, strict=True)
            ]
            for n, row in enumerate([table.headers, *table.rows])
        ]
        caption = self._caption(Message("Table"), table.title) if table.title else ""
        note = _paragraph("Note", _run(table.note)) if table.note else GAP_BELOW
        return caption + _table(column_widths(table), rows, table.title) + note

    def block(self, block: Block) -> str:
        match block:
            case blocks.Heading():
                return _paragraph("Heading2", _run(block.text))
            case blocks.Paragraph():
                return _paragraph("Normal", _run(block.text), KEEP * block.leads)
            case blocks.Notice():
                return _paragraph("Notice", _run(block.text))
            case blocks.Bullets():
                return "".join(_paragraph("ListBullet", _run(item)) for item in block.items)
            case blocks.KeyFigures():
                cells = [_paragraph("KeyFigure", _run(a)) + _paragraph("Note", _run(b)) for a, b in block.items]
                return _table([WIDTH / len(cells)] * len(cells), [cells], look=SHADED) + GAP_BELOW
            case blocks.Charts():
                return self._charts(block)
            case blocks.Table():
                return self._figures(block)

    def _contents(self) -> str:
        """Only the program that opens the file can know its page numbers."""
        entries = [
            f'<w:hyperlink w:anchor="_Toc{number}">{_run(section.title)}<w:r><w:tab/></w:r>'
            + _field(rf"PAGEREF _Toc{number} \h")
            + "</w:hyperlink>"
            for number, section in enumerate(self.document.sections, start=1)
        ]
        start, end = map(WORD_ONLY.format, _field_ends(r'TOC \o "1-1" \h'))
        entries[0] = start + entries[0]
        entries[-1] += end
        title = _paragraph("TOCHeading", _run(self.document.contents), NEW_PAGE * bool(self.document.opening))
        return title + "".join(_paragraph("toc1", entry) for entry in entries)

    def xml(self) -> str:
        document = self.document
        parts = [_paragraph("Title", _run(document.title)), _paragraph("Subtitle", _run(document.subtitle))]
        for number, section in enumerate(document.sections, start=1):
            after_contents = number == document.opening + 1
            parts.append(self._contents() if after_contents else "")
            marked = f'<w:bookmarkStart w:id="{number}" w:name="_Toc{number}"/>{_run(section.title)}'
            turn = NEW_PAGE * (section.new_page and number > 1 and not after_contents)
            parts.append(_paragraph("Heading1", f'{marked}<w:bookmarkEnd w:id="{number}"/>', turn))
            parts += map(self.block, section.blocks)
        return "".join(parts)


def _set_styles(word: Word, language: str) -> None:
    styles = word.styles
    for name, (size, colour, bold, before, after) in STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name == "toc 1").base_style = styles["Normal"]
        style = styles[name]
        style.element._remove_rPr()
        for inherited in style.element.xpath("w:pPr/w:pBdr | w:pPr/w:contextualSpacing | w:pPr/w:tabs"):
            inherited.getparent().remove(inherited)
        style.font.name = "Courier New" if name == "Table Checksum" else "Arial"
        style.font.size, style.font.bold, style.font.color.rgb = (
            Pt(size),
            bold or None,
            RGBColor.from_string(colour[1:]),
        )
        layout = style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.05
    styles["Caption"].paragraph_format.keep_with_next = True
    styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    styles["toc 1"].paragraph_format.tab_stops.add_tab_stop(Pt(WIDTH), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)
    styles["Footer"].paragraph_format.tab_stops.add_tab_stop(Pt(WIDTH), WD_TAB_ALIGNMENT.RIGHT)
    styles["Notice"].element.pPr[:0] = _elements(NOTICE)
    styles.element.extend(_elements(TABLE_STYLE))
    styles.element.xpath("w:docDefaults//w:lang")[0].set(qn("w:val"), language)


def write_word(document: Document, path: Path, pictures: Pictures) -> None:
    word, language = docx.Document(), LOCALES[document.language].replace("_", "-")
    _set_styles(word, language)
    page = word.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Pt(50)
    page.footer_distance = Pt(28)
    numbers = _field("PAGE") + _run(" / ") + _field("NUMPAGES")
    page.footer.paragraphs[0]._p.extend(_elements(f"{_run(document.footer)}<w:r><w:tab/></w:r>{numbers}"))
    # Parsed in its place: moving a long table there would take the square of its rows.
    body = _Body(word, document, pictures).xml() + page._sectPr.xml
    word.part._element = parse_xml(f"<w:document {nsdecls('w', 'r')}><w:body>{body}</w:body></w:document>")
    settings = word.settings.element
    settings.find(qn("w:compat")).addprevious(*_elements('<w:updateFields w:val="true"/>'))
    settings.xpath("w:compat/*[@w:name='compatibilityMode']")[0].set(qn("w:val"), "15")
    about = word.core_properties
    about.title, about.language, about.author, about.comments = printable(document.title)[:255], language, "", ""
    about.created = about.modified = datetime.now(UTC)
    package = word.part.package
    package.rels.pop(next(key for key, one in package.rels.items() if one.reltype == RELATIONSHIP_TYPE.THUMBNAIL))
    word.save(str(path))
