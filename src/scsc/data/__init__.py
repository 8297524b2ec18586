"""Reading data: image files, label formats, folder layouts, public datasets and splits."""
