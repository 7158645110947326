name: views
