"""Real-time orbit determination from differenced radiometric tracking data.

Files (`formats`) and messages (`link`) become `records`. `navigation` turns records into a solution, and `daemon`
does so live, between a broker and a database (`store`). A package imports only from the lines below its own:

    cli                     the `deltanav` command
    daemon, reports         the service; HTML reports
    store, formats, link    the database; CCSDS and DSN files; MQTT messages and the station client
    navigation              the pipeline: windows, process noise, maneuvers, diagnosis and products
    estimation              time update, measurement update, batch fit and smoother, with no physics
    measurements            a model for each observable, and the light time
    calibration, dynamics   media and ramps; forces, variational equations and the integrator
    missions                the mission file
    records                 observations, calibrations and operators' decisions
    astro                   time, Earth orientation, ephemerides and stations
"""
