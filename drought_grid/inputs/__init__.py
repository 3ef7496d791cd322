"""Files and arrays in; one kind of cube out: time first, space last, in mm and °C."""
