//! The list of fields to sort by.

use ratatui::layout::{Constraint::*, Layout, Rect};

use super::{
    glyphs::pointer,
    pen::{Pen, row, span},
};
use crate::tui::{app::App, keys::Action, mouse::Spot, scroll::visible, unit_list::UnitList};

const WIDTH: u16 = 30;

/// At the right edge, so that the table's leading columns can be seen to follow the choice.
pub(super) fn draw(pen: &mut Pen, app: &App, units: &UnitList, screen: Rect) {
    let theme = pen.theme;
    let fields = units.sortable();
    let [_, side] = Layout::horizontal([Fill(1), Length(WIDTH + 4)]).areas(screen);
    let inner = pen.popup(side, "Sort by", "enter keeps", WIDTH, fields.len() + 1);
    let [list, hint] = Layout::vertical([Fill(1), Length(1)]).areas(inner);
    let reverse_key = app.keys.key_of(Action::Reverse);
    pen.text(hint, &format!("{reverse_key} reverses · esc cancels"), theme.dim);

    let chosen = fields.iter().position(|field| *field == units.order.field);
    let places = visible(
        &app.scroll.picker,
        chosen.unwrap_or(0),
        fields.len(),
        list.height.into(),
    );
    for (line, place) in places.enumerate() {
        let is_chosen = chosen == Some(place);
        let direction = match (is_chosen, units.order.is_descending) {
            (false, _) => "",
            (true, false) => "↑ low first",
            (true, true) => "↓ high first",
        };
        let area = row(list, line);
        let text = format!("{} {:11}{direction}", pointer(is_chosen), fields[place].name);
        pen.line(area, [span(text, theme.text)]);
        if is_chosen {
            pen.highlight(area, area.width.into());
        }
        app.spots.add(area, Spot::Choice(place));
    }
}
