"""Read streets from an OpenStreetMap extract or GraphML, for one kind of vehicle."""
